#include "jbod/src/member.h"

#include <algorithm>
#include <cstring>
#include <type_traits>
#include <utility>

namespace blk::jbod {
namespace {

using Kind = MemberError::Kind;

// How many transfers in a row may move nothing before that counts as an error.
constexpr int kMaxStalls = 16;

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
    if (member.geometry_.may_shrink) member.RequireFullSize();
  }
  Change(const Change&) = delete;
  ~Change() {
    if (refused_) return;
    member_.changed_.store(true);
    member_.unsynced_.store(true);
  }

  void NoteRefusal() { refused_ = true; }

 private:
  Member& member_;
  bool refused_ = false;
};

Member::Member(MemberName name, std::unique_ptr<Device> device, bool unsynced)
    : name_(std::move(name)),
      device_(std::move(device)),
      geometry_(device_->geometry()),
      unsynced_(unsynced) {}

Extent Member::Footprint(Extent extent) const {
  if (extent.begin < geometry_.aligned_size)
    extent.begin = RoundDown(extent.begin, geometry_.sector);
  if (extent.end < geometry_.aligned_size) extent.end = RoundUp(extent.end, geometry_.sector);
  return extent;
}

void Member::Read(uint64_t offset, std::span<std::byte> out) {
  const size_t aligned = AlignedPart(offset, out.size());
  if (aligned > 0) ReadSectors(offset, out.first(aligned));
  Transfer(offset + aligned, out.subspan(aligned));
}

void Member::Write(uint64_t offset, std::span<const std::byte> data, bool sync) {
  const Change change(*this);
  WriteBytes(offset, data, sync);
}

bool Member::Zero(Extent extent, Zeroing how, bool sync) {
  Change change(*this);
  const size_t unit = geometry_.hole_unit;
  const Extent whole{RoundUp(extent.begin, unit), RoundDown(extent.end, unit)};
  if (whole.begin < whole.end) {
    const int result = device_->Zero(whole, how, sync);
    if (result < 0 && result != -ENOTSUP) throw Failure(-result, "zero", whole);
    if (result == 0 || how.space == Zeroing::kDiscard) {
      WriteZeroBytes({extent.begin, whole.begin}, sync);
      WriteZeroBytes({whole.end, extent.end}, sync);
      return true;
    }
  }
  how.only_if_fast ? change.NoteRefusal() : WriteZeroBytes(extent, sync);
  return !how.only_if_fast;
}

void Member::SyncChange() { geometry_.syncs_changes ? RequireNoFailedSync() : Sync(); }

void Member::Sync() {
  // A caller that finds nothing to sync must still wait for the sync that took its change.
  const std::lock_guard lock(sync_mutex_);
  if (geometry_.needs_sync && sync_error_ == 0 && unsynced_.exchange(false)) {
    syncs_.fetch_add(1, std::memory_order_relaxed);
    const int error = -device_->Sync();
    if (error != 0 && geometry_.has_outages && !changed_) {
      unsynced_.store(true);
      throw MemberError(Kind::kTransfer, name_, error, "cannot sync: " + device_->Explain(error));
    }
    // Linux reports a lost write-back once and then forgets it, so the error is kept here.
    sync_error_ = error;
  }
  RequireNoFailedSync();
}

std::optional<FileStamp> Member::Stamp() const {
  FileStamp stamp{};
  const int result = device_->ReadStamp(stamp);
  if (result == -ENOTSUP) return std::nullopt;
  if (result < 0) throw MemberError::Cannot(Kind::kTransfer, name_, -result, "examine");
  return stamp;
}

bool Member::VisitExtents(Extent extent, const ExtentVisitor& visit) {
  // The lost end of a shrunken file would pass for a hole.
  if (geometry_.may_shrink) RequireFullSize();
  bool wants_more = true;
  const ExtentVisitor clip = [&](Extent found, Allocation type) {
    const uint64_t end = std::min(found.end, extent.end);
    if (!wants_more || found.begin > extent.begin) return false;
    if (end > extent.begin) wants_more = visit({std::exchange(extent.begin, end), end}, type);
    return wants_more && extent.size() != 0;
  };
  while (wants_more && extent.size() != 0) {
    const Extent left = extent;
    const int result = device_->VisitExtents(Footprint(left), clip);
    if (result < 0 && result != -ENOTSUP) throw Failure(-result, "map", left);
    if (extent.begin == left.begin) clip(left, {});  // it does not say, so it may be data
  }
  return wants_more;
}

size_t Member::AlignedPart(uint64_t offset, size_t length) const {
  return offset < geometry_.aligned_size
             ? std::min<uint64_t>(length, geometry_.aligned_size - offset)
             : 0;
}

bool Member::IsAligned(uint64_t offset, std::span<const std::byte> bytes) const {
  return offset % geometry_.sector == 0 && bytes.size() % geometry_.sector == 0 &&
         reinterpret_cast<uintptr_t>(bytes.data()) % geometry_.memory_alignment == 0;
}

void Member::ReadSectors(uint64_t offset, std::span<std::byte> out) {
  if (IsAligned(offset, out)) return Transfer(offset, out);
  ForEachWindow({offset, offset + out.size()}, geometry_.sector, [&](Extent window, Extent part) {
    const AlignedBuffer bounce(window.size(), geometry_.memory_alignment);
    Transfer(window.begin, std::span(bounce.data(), window.size()));
    std::memcpy(&out[part.begin - offset], bounce.data() + (part.begin - window.begin),
                part.size());
  });
}

void Member::WriteSectors(uint64_t offset, std::span<const std::byte> data, bool sync) {
  if (IsAligned(offset, data)) return Transfer(offset, data, sync);
  const size_t sector = geometry_.sector;
  ForEachWindow({offset, offset + data.size()}, sector, [&](Extent window, Extent part) {
    const AlignedBuffer buffer(window.size(), geometry_.memory_alignment);
    const std::span bounce(buffer.data(), window.size());
    const bool ragged_start = part.begin != window.begin;
    const bool ragged_end = part.end != window.end;
    if (ragged_start) Transfer(window.begin, bounce.first(sector));
    if (ragged_end && !(ragged_start && window.size() == sector)) {
      Transfer(window.end - sector, bounce.last(sector));
    }
    std::memcpy(&bounce[part.begin - window.begin], &data[part.begin - offset], part.size());
    Transfer(window.begin, std::span<const std::byte>(bounce), sync);
  });
}

void Member::WriteBytes(uint64_t offset, std::span<const std::byte> data, bool sync) {
  const size_t aligned = AlignedPart(offset, data.size());
  if (aligned > 0) WriteSectors(offset, data.first(aligned), sync);
  Transfer(offset + aligned, data.subspan(aligned), sync);
}

void Member::WriteZeroBytes(Extent extent, bool sync) {
  if (extent.size() == 0) return;
  const size_t size = std::min<uint64_t>(extent.size(), kBounceSize);
  const AlignedBuffer zeroes(size, geometry_.memory_alignment);
  std::memset(zeroes.data(), 0, size);
  ForEachWindow(extent, 1, [&](Extent, Extent part) {
    WriteBytes(part.begin, {zeroes.data(), part.size()}, sync);
  });
}

template <typename Byte>
void Member::Transfer(uint64_t offset, std::span<Byte> bytes, [[maybe_unused]] bool sync) {
  constexpr bool kWriting = std::is_const_v<Byte>;
  Traffic& traffic = kWriting ? writes_ : reads_;
  const bool aligned = offset < geometry_.aligned_size;
  const auto failure = [&](int error) {
    return Failure(error, kWriting ? "write" : "read", {offset, offset + bytes.size()});
  };

  for (int stalls = 0; !bytes.empty();) {
    const std::span<Byte> piece = bytes.first(std::min(bytes.size(), geometry_.longest_transfer));
    ssize_t result = 0;
    if constexpr (kWriting) {
      result = device_->Write(offset, piece, sync);
    } else {
      result = device_->Read(offset, piece);
    }
    if (result < 0) throw failure(static_cast<int>(-result));
    auto moved = static_cast<size_t>(result);
    traffic.calls.fetch_add(1, std::memory_order_relaxed);
    traffic.bytes.fetch_add(moved, std::memory_order_relaxed);
    // An aligned transfer can resume only where both the offset and the address are aligned.
    if (aligned && moved < piece.size()) {
      moved = RoundDown(moved, std::max(geometry_.sector, geometry_.memory_alignment));
    }
    stalls = moved == 0 ? stalls + 1 : 0;
    if (stalls > 0) RequireFullSize();
    if (stalls == kMaxStalls) throw failure(EIO);
    offset += moved;
    bytes = bytes.subspan(moved);
  }
}

void Member::RequireFullSize() const {
  const int64_t size = device_->PresentSize();
  if (size < 0) {
    throw MemberError::Cannot(Kind::kTransfer, name_, static_cast<int>(-size), "find the size");
  }
  if (static_cast<uint64_t>(size) < geometry_.size) {
    const std::string from = geometry_.may_shrink ? fmt::format(" from {}", geometry_.size) : "";
    throw MemberError(Kind::kDataLost, name_, EIO,
                      fmt::format("has shrunk{} to {} bytes", from, size));
  }
}

void Member::RequireNoFailedSync() const {
  if (const int error = sync_error_; error != 0) {
    throw MemberError::Cannot(Kind::kDataLost, name_, error, "sync");
  }
}

MemberError Member::Failure(int error, const char* verb, Extent extent) const {
  return {Kind::kTransfer, name_, error,
          fmt::format("cannot {} {} bytes at {}: {}", verb, extent.size(), extent.begin,
                      device_->Explain(error))};
}

}  // namespace blk::jbod
