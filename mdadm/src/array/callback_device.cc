#include "mdadm/src/array/callback_device.h"

#include <algorithm>
#include <cerrno>

#include "mdadm/src/array/array_error.h"
#include "mdadm/src/array/first_sizes.h"

namespace blk::mdadm {
namespace {

// A callback that returns -1 has failed too, but has not said how.
int Negated(int result) { return result >= 0 ? -result : -EIO; }

class CallbackDevice final : public jbod::Device {
 public:
  CallbackDevice(const mdadm_array_callbacks& table, uint64_t size, bool read_only)
      : table_(table), read_only_(read_only) {
    const size_t sector = std::max<size_t>(table.alignment, 1);
    const size_t longest = table.longest_transfer != 0 ? table.longest_transfer : SIZE_MAX;
    geometry_ = {.size = size,
                 .aligned_size = jbod::RoundDown(size, sector),
                 .sector = sector,
                 .hole_unit = sector,
                 .longest_transfer = jbod::RoundDown(longest, sector),
                 .needs_sync = table.flush != nullptr,
                 .has_outages = true,
                 .syncs_changes = (table.flags & MDADM_ARRAY_SYNC) != 0};
  }

  const jbod::Geometry& geometry() const override { return geometry_; }
  int64_t PresentSize() override { return static_cast<int64_t>(geometry_.size); }

  ssize_t Read(uint64_t offset, std::span<std::byte> out) override {
    const int error = table_.read(table_.context, offset, out.size(), out.data());
    return error == 0 ? std::ssize(out) : Negated(error);
  }

  ssize_t Write(uint64_t offset, std::span<const std::byte> data, bool sync) override {
    const int error = table_.write(table_.context, offset, data.size(), data.data(), FlagFor(sync));
    return error == 0 ? std::ssize(data) : Negated(error);
  }

  int Sync() override {
    const int error = table_.flush(table_.context);
    return read_only_ && jbod::MeansNoSync(error) ? 0 : Negated(error);
  }

  int Zero(jbod::Extent extent, jbod::Zeroing how, bool sync) override {
    const auto call = how.space == jbod::Zeroing::kDiscard ? table_.discard : table_.zero;
    if (call == nullptr) return -ENOTSUP;
    const uint32_t flags = FlagFor(sync) | (how.only_if_fast ? MDADM_ARRAY_FAST_ZERO : 0) |
                           (how.space == jbod::Zeroing::kFree ? MDADM_ARRAY_MAY_DISCARD : 0);
    return Negated(call(table_.context, extent.begin, extent.size(), flags));
  }

  int VisitExtents(jbod::Extent extent, const jbod::ExtentVisitor& visit) override {
    if (table_.extents == nullptr) return -ENOTSUP;
    const mdadm_array_extent_visitor pass_on = [](void* visitor, uint64_t offset, uint64_t length,
                                                  uint32_t type) -> int {
      return !(*static_cast<const jbod::ExtentVisitor*>(visitor))(
          {offset, offset + std::min(length, UINT64_MAX - offset)},
          {(type & MDADM_ARRAY_EXTENT_HOLE) != 0, (type & MDADM_ARRAY_EXTENT_ZERO) != 0});
    };
    return Negated(table_.extents(table_.context, extent.begin, extent.size(), pass_on,
                                  const_cast<jbod::ExtentVisitor*>(&visit)));
  }

  uint32_t Concurrency(uint32_t wanted) override {
    if (table_.concurrency == nullptr) return UINT32_MAX;
    return std::max(table_.concurrency(table_.context, wanted), uint32_t{1});
  }

 private:
  uint32_t FlagFor(bool sync) const { return sync ? table_.flags & MDADM_ARRAY_SYNC : 0; }

  const mdadm_array_callbacks table_;
  const bool read_only_;
  jbod::Geometry geometry_;
};

const char* FaultOf(const std::optional<mdadm_array_callbacks>& table) {
  if (!table) return "have a wrong struct_size; start from MDADM_ARRAY_CALLBACKS_INIT";
  if (table->size == nullptr || table->read == nullptr) return "lack size or read";
  if ((table->flags & ~MDADM_ARRAY_SYNC) != 0) return "have an unknown flag";
  if (table->alignment > jbod::kBounceSize) return "have an alignment of over 1 MiB";
  if (table->longest_transfer != 0 && table->longest_transfer < table->alignment) {
    return "have a longest_transfer below their alignment";
  }
  return nullptr;
}

}  // namespace

std::unique_ptr<jbod::Device> OpenCallbackDevice(const jbod::MemberName& name,
                                                 const mdadm_array_callbacks& given,
                                                 bool read_only) {
  using jbod::MemberError;
  const auto table = ReadSized(&given);
  if (const char* fault = FaultOf(table)) {
    throw ArrayError(MDADM_ARRAY_ERROR_ARGUMENT, EINVAL,
                     fmt::format("{}: its callbacks {}", name.Brief(), fault));
  }
  if (table->write == nullptr && !read_only) {
    throw MemberError(MemberError::Kind::kOpen, name, EROFS,
                      "has no write callback, so the array must be read-only");
  }
  uint64_t size = 0;
  if (const int error = Negated(table->size(table->context, &size)); error != 0) {
    throw MemberError::Cannot(MemberError::Kind::kOpen, name, -error, "find the size");
  }
  return std::make_unique<CallbackDevice>(*table, size, read_only);
}

}  // namespace blk::mdadm
