#include "mdadm/src/members/callback_device.h"

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <mutex>

#include "mdadm/src/base/array_error.h"
#include "mdadm/src/base/digest.h"
#include "mdadm/src/base/first_sizes.h"
#include "mdadm/src/base/log.h"

namespace blk::mdadm {
namespace {

// A callback that returns -1 has failed too, but has not said how.
int Negated(int result) { return result >= 0 ? -result : -EIO; }

std::string Explanation(const mdadm_array_callbacks& table, int error) {
  const char* const text = table.explain != nullptr ? table.explain(table.context) : nullptr;
  return text != nullptr && *text != '\0' ? text : std::generic_category().message(error);
}

// What a member says that it is, or why it cannot say.
struct Inquiry {
  explicit Inquiry(const mdadm_array_callbacks& table)
      : error(-Negated(table.size(table.context, &edition.size))) {
    if (error != 0) {
      cause = Explanation(table, error);
    } else if (const char* text =
                   table.version != nullptr ? table.version(table.context) : nullptr) {
      edition.version = Digest(std::as_bytes(std::span(std::string_view(text)))) | 1;
      version_text = text;
    }
  }

  Edition edition;
  int error;
  std::string version_text;
  std::string cause;
};

class CallbackDevice : public jbod::Device {
 public:
  CallbackDevice(const mdadm_array_callbacks& table, Edition edition, std::string version_text,
                 bool read_only)
      : table_(table),
        edition_(edition),
        version_text_(std::move(version_text)),
        location_(table.location != nullptr ? table.location : ""),
        read_only_(read_only) {
    const uint64_t size = edition.size;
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

  jbod::Testimony Testify() override { return {edition_.version, version_text_, location_, ""}; }
  std::string Explain(int error) override { return Explanation(table_, error); }

 protected:
  const mdadm_array_callbacks table_;
  const Edition edition_;

 private:
  uint32_t FlagFor(bool sync) const { return sync ? table_.flags & MDADM_ARRAY_SYNC : 0; }

  const std::string version_text_;
  const std::string location_;
  const bool read_only_;
  jbod::Geometry geometry_;
};

// A read-only member that could not be reached on opening. It is given no other call until it has
// been found to be the edition that the SSD level holds.
class OfflineDevice final : public CallbackDevice {
 public:
  OfflineDevice(const mdadm_array_callbacks& table, Edition on_record, const Inquiry& failed)
      : CallbackDevice(table, on_record, "", true), outage_(failed.cause), last_(failed) {}

  ssize_t Read(uint64_t offset, std::span<std::byte> out) override {
    const int error = Reconnect();
    return error != 0 ? -error : CallbackDevice::Read(offset, out);
  }

  int Sync() override { return is_back_ ? CallbackDevice::Sync() : -EHOSTUNREACH; }

  int VisitExtents(jbod::Extent extent, const jbod::ExtentVisitor& visit) override {
    return is_back_ ? CallbackDevice::VisitExtents(extent, visit) : -ENOTSUP;
  }

  uint32_t Concurrency(uint32_t wanted) override {
    return is_back_ ? CallbackDevice::Concurrency(wanted) : 1;
  }

  jbod::Testimony Testify() override {
    jbod::Testimony testimony = CallbackDevice::Testify();
    testimony.outage = outage_;
    return testimony;
  }

  std::string Explain(int error) override {
    const std::lock_guard guard(mutex_);
    return is_back_ ? CallbackDevice::Explain(error) : last_.cause;
  }

 private:
  // Returns an errno value, or 0. Those who wait for one inquiry share its result.
  int Reconnect() {
    if (is_back_) return 0;
    const uint64_t inquiries = inquiries_;
    const std::lock_guard inquiring(inquiry_mutex_);
    if (inquiries == inquiries_ && !has_changed_) {
      Inquiry inquiry(table_);
      has_changed_ = inquiry.error == 0 && inquiry.edition != edition_;
      if (has_changed_) {
        inquiry.error = ESTALE;
        inquiry.cause =
            "it has changed since the SSD level was filled. Cached blocks are still served; "
            "restart to use the new version";
      }
      const std::lock_guard guard(mutex_);
      last_ = std::move(inquiry);
      is_back_ = last_.error == 0;
      ++inquiries_;
    }
    return last_.error;
  }

  const std::string outage_;
  std::atomic<bool> is_back_ = false;
  std::atomic<uint64_t> inquiries_ = 0;
  std::mutex inquiry_mutex_;  // taken before mutex_
  bool has_changed_ = false;  // guarded by inquiry_mutex_
  std::mutex mutex_;
  Inquiry last_;  // written under both
};

const char* FaultOf(const std::optional<mdadm_array_callbacks>& table) {
  if (!table) return "have a wrong struct_size; start from MDADM_ARRAY_CALLBACKS_INIT";
  if (table->size == nullptr || table->read == nullptr)
    return "lack size or read, which are both required";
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
                                                 const mdadm_array_options& options,
                                                 Edition on_record) {
  using jbod::MemberError;
  const bool read_only = (options.flags & MDADM_ARRAY_READ_ONLY) != 0;
  const auto table = ReadSized(&given);
  if (const char* fault = FaultOf(table)) {
    throw ArrayError(MDADM_ARRAY_ERROR_ARGUMENT, EINVAL,
                     fmt::format("{}: its callbacks {}", name.Brief(), fault));
  }
  if (table->write == nullptr && !read_only) {
    throw MemberError(MemberError::Kind::kOpen, name, EROFS,
                      "has no write callback, so the array must be read-only");
  }
  Inquiry found(*table);
  if (found.error == 0) {
    if (table->version != nullptr && found.edition.version == 0) {
      Log{options.log, options.log_context}(fmt::format(
          "{}: states no version, such as a strong ETag or a date. If it changes, reads may "
          "return a mixture of old and new bytes",
          name.Brief()));
    }
    return std::make_unique<CallbackDevice>(*table, found.edition, found.version_text, read_only);
  }
  // These two are answers, and no outage.
  if ((options.flags & MDADM_ARRAY_OFFLINE) != 0 && found.error != ENOENT &&
      found.error != EACCES) {
    if (on_record.size != 0) return std::make_unique<OfflineDevice>(*table, on_record, found);
    found.cause +=
        "; and the SSD level has no record of it, so the array cannot start offline. Start it "
        "online first";
  }
  throw MemberError(MemberError::Kind::kOpen, name, found.error,
                    "cannot find the size: " + found.cause);
}

}  // namespace blk::mdadm
