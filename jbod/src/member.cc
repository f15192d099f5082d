#include "jbod/src/member.h"

#include <fcntl.h>

#include <algorithm>
#include <cstring>
#include <type_traits>

#include "jbod/src/aligned_buffer.h"

namespace blk::jbod {
namespace {

using Kind = MemberError::Kind;

// How many transfers in a row may move nothing before that counts as an error.
constexpr int kMaxStalls = 16;

ssize_t SystemTransfer(int fd, uint64_t offset, std::span<std::byte> out) {
  return pread(fd, out.data(), out.size(), static_cast<off_t>(offset));
}

ssize_t SystemTransfer(int fd, uint64_t offset, std::span<const std::byte> data) {
  return pwrite(fd, data.data(), data.size(), static_cast<off_t>(offset));
}

// Visits `wanted` in windows of whole sectors that fit a bounce buffer, as (window, wanted part).
template <typename Visit>
void ForEachWindow(Extent wanted, size_t sector, Visit visit) {
  const uint64_t end = RoundUp(wanted.end, sector);
  const uint64_t step = RoundUp(kBounceSize, sector);
  for (uint64_t begin = RoundDown(wanted.begin, sector); begin < end; begin += step) {
    const Extent window{begin, std::min(begin + step, end)};
    visit(window, Extent{std::max(begin, wanted.begin), std::min(window.end, wanted.end)});
  }
}

}  // namespace

// Spans one change to the member. The mark comes last, because a sync that ran during the change
// may have missed some of it.
class Member::Change {
 public:
  explicit Change(Member& member) : member_(member) {
    // Writing past the end of a shrunken file would grow it again, and hide the loss.
    if (!member.file_.is_device) member.RequireFullSize();
  }
  Change(const Change&) = delete;
  ~Change() { member_.unsynced_.store(true); }

 private:
  Member& member_;
};

Member::Member(MemberName name, const Identity& identity, Access access)
    : name_(std::move(name)),
      file_(OpenMemberFile(name_, identity, access)),
      unsynced_(!access.read_only) {}

Extent Member::Footprint(Extent extent) const {
  if (extent.begin < file_.direct_size) extent.begin = RoundDown(extent.begin, file_.sector);
  if (extent.end < file_.direct_size) extent.end = RoundUp(extent.end, file_.sector);
  return extent;
}

void Member::Read(uint64_t offset, std::span<std::byte> out) {
  const size_t direct = DirectPart(offset, out.size());
  if (direct > 0) ReadDirect(offset, out.first(direct));
  Transfer(offset + direct, out.subspan(direct));
}

void Member::Write(uint64_t offset, std::span<const std::byte> data) {
  const Change change(*this);
  WriteBytes(offset, data);
}

void Member::Zero(Extent extent, Zeroing how) {
  const Change change(*this);
  Extent whole{RoundUp(extent.begin, file_.hole_unit), RoundDown(extent.end, file_.hole_unit)};
  if (whole.begin >= whole.end) return WriteZeroBytes(extent);

  const bool done = (how != Zeroing::kKeepSpace && TryFallocate(FALLOC_FL_PUNCH_HOLE, whole)) ||
                    how == Zeroing::kDiscard || TryFallocate(FALLOC_FL_ZERO_RANGE, whole);
  if (!done) return WriteZeroBytes(extent);
  WriteZeroBytes({extent.begin, whole.begin});
  WriteZeroBytes({whole.end, extent.end});
}

void Member::Sync() {
  // A caller that finds nothing to sync must still wait for the sync that took its change.
  const std::lock_guard lock(sync_mutex_);
  if (sync_error_ == 0 && unsynced_.exchange(false)) {
    syncs_.fetch_add(1, std::memory_order_relaxed);
    // Linux reports a lost write-back once and then forgets it, so the error is kept here.
    if (Uninterrupted([&] { return fdatasync(file_.main.get()); }) < 0) sync_error_ = errno;
  }
  if (sync_error_ != 0) throw MemberError::Cannot(Kind::kDataLost, name_, sync_error_, "sync");
}

size_t Member::DirectPart(uint64_t offset, size_t length) const {
  return offset < file_.direct_size ? std::min<uint64_t>(length, file_.direct_size - offset) : 0;
}

bool Member::IsAligned(uint64_t offset, std::span<const std::byte> bytes) const {
  return offset % file_.sector == 0 && bytes.size() % file_.sector == 0 &&
         reinterpret_cast<uintptr_t>(bytes.data()) % file_.memory_alignment == 0;
}

void Member::ReadDirect(uint64_t offset, std::span<std::byte> out) {
  if (IsAligned(offset, out)) return Transfer(offset, out);
  ForEachWindow({offset, offset + out.size()}, file_.sector, [&](Extent window, Extent part) {
    const AlignedBuffer bounce(window.size(), file_.memory_alignment);
    Transfer(window.begin, std::span(bounce.data(), window.size()));
    std::memcpy(&out[part.begin - offset], bounce.data() + (part.begin - window.begin),
                part.size());
  });
}

void Member::WriteDirect(uint64_t offset, std::span<const std::byte> data) {
  if (IsAligned(offset, data)) return Transfer(offset, data);
  const size_t sector = file_.sector;
  ForEachWindow({offset, offset + data.size()}, sector, [&](Extent window, Extent part) {
    const AlignedBuffer buffer(window.size(), file_.memory_alignment);
    const std::span bounce(buffer.data(), window.size());
    const bool ragged_start = part.begin != window.begin;
    const bool ragged_end = part.end != window.end;
    if (ragged_start) Transfer(window.begin, bounce.first(sector));
    if (ragged_end && !(ragged_start && window.size() == sector)) {
      Transfer(window.end - sector, bounce.last(sector));
    }
    std::memcpy(&bounce[part.begin - window.begin], &data[part.begin - offset], part.size());
    Transfer(window.begin, std::span<const std::byte>(bounce));
  });
}

void Member::WriteBytes(uint64_t offset, std::span<const std::byte> data) {
  const size_t direct = DirectPart(offset, data.size());
  if (direct > 0) WriteDirect(offset, data.first(direct));
  Transfer(offset + direct, data.subspan(direct));
}

void Member::WriteZeroBytes(Extent extent) {
  if (extent.size() == 0) return;
  const size_t size = std::min<uint64_t>(extent.size(), kBounceSize);
  const AlignedBuffer zeroes(size, file_.memory_alignment);
  std::memset(zeroes.data(), 0, size);
  ForEachWindow(extent, 1, [&](Extent, Extent part) {
    WriteBytes(part.begin, {zeroes.data(), part.size()});
  });
}

// False if the member lacks the mode.
bool Member::TryFallocate(int mode, Extent extent) {
  const int result = Uninterrupted([&] {
    return fallocate(file_.main.get(), mode | FALLOC_FL_KEEP_SIZE, static_cast<off_t>(extent.begin),
                     static_cast<off_t>(extent.size()));
  });
  if (result == 0) return true;
  const int error = errno;
  // An old kernel says ENODEV for a block device, and a sector wider than a page gives EINVAL.
  if (error == EOPNOTSUPP || error == ENOSYS || error == ENODEV || error == EINVAL) return false;
  throw MemberError::Cannot(Kind::kTransfer, name_, error,
                            fmt::format("zero {} bytes at {}", extent.size(), extent.begin));
}

template <typename Byte>
void Member::Transfer(uint64_t offset, std::span<Byte> bytes) {
  constexpr bool kWriting = std::is_const_v<Byte>;
  Traffic& traffic = kWriting ? writes_ : reads_;
  const bool direct = offset < file_.direct_size;
  const int fd = direct ? file_.main.get() : file_.buffered();
  const auto failure = [&](int error) {
    return MemberError::Cannot(
        Kind::kTransfer, name_, error,
        fmt::format("{} {} bytes at {}", kWriting ? "write" : "read", bytes.size(), offset));
  };

  for (int stalls = 0; !bytes.empty();) {
    const ssize_t result = Uninterrupted([&] { return SystemTransfer(fd, offset, bytes); });
    if (result < 0) throw failure(errno);
    auto moved = static_cast<size_t>(result);
    traffic.calls.fetch_add(1, std::memory_order_relaxed);
    traffic.bytes.fetch_add(moved, std::memory_order_relaxed);
    // A direct transfer can resume only where both the offset and the address are aligned.
    if (direct && moved < bytes.size()) {
      moved = RoundDown(moved, std::max(file_.sector, file_.memory_alignment));
    }
    stalls = moved == 0 ? stalls + 1 : 0;
    if (stalls > 0) RequireFullSize();
    if (stalls == kMaxStalls) throw failure(EIO);
    offset += moved;
    bytes = bytes.subspan(moved);
  }
}

void Member::RequireFullSize() const {
  const off_t size = lseek(file_.main.get(), 0, SEEK_END);
  if (size < 0) throw MemberError::Cannot(Kind::kTransfer, name_, errno, "find the size");
  if (static_cast<uint64_t>(size) < file_.size) {
    throw MemberError(Kind::kDataLost, name_, EIO,
                      fmt::format("has shrunk from {} to {} bytes", file_.size, size));
  }
}

}  // namespace blk::jbod
