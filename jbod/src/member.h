#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <span>

#include "jbod/src/member_file.h"

namespace blk::jbod {

// The bytes from `begin` up to, but not including, `end`.
struct Extent {
  uint64_t begin;
  uint64_t end;

  uint64_t size() const { return end - begin; }
};

// The most that a request copies through one buffer of its own.
inline constexpr size_t kBounceSize = size_t{1} << 20;

enum class Zeroing {
  kKeepSpace,
  kFreeSpace,
  kDiscard,  // frees the space, or else may leave the bytes alone
};

// A file or block device that moves any bytes at any alignment, wholly or else throws MemberError.
//
// Calls may run in parallel, except that no call may overlap the Footprint() of a running change.
// Every range must lie within size().
class Member {
 public:
  struct Traffic {
    std::atomic<uint64_t> calls{0};
    std::atomic<uint64_t> bytes{0};
  };

  Member(MemberName name, const Identity& identity, Access access);

  const MemberName& name() const { return name_; }
  uint64_t size() const { return file_.size; }
  size_t memory_alignment() const { return file_.memory_alignment; }

  // The bytes that a change to `extent` may rewrite: under O_DIRECT, its whole sectors.
  Extent Footprint(Extent extent) const;

  void Read(uint64_t offset, std::span<std::byte> out);
  void Write(uint64_t offset, std::span<const std::byte> data);
  void Zero(Extent extent, Zeroing how);

  // Makes durable every change that has returned and, unless the member is read-only, whatever it
  // held when it was opened. Once it has failed, it always fails.
  void Sync();

  const Traffic& reads() const { return reads_; }
  const Traffic& writes() const { return writes_; }
  uint64_t syncs() const { return syncs_.load(std::memory_order_relaxed); }

 private:
  class Change;

  size_t DirectPart(uint64_t offset, size_t length) const;
  bool IsAligned(uint64_t offset, std::span<const std::byte> bytes) const;
  void ReadDirect(uint64_t offset, std::span<std::byte> out);
  void WriteDirect(uint64_t offset, std::span<const std::byte> data);
  void WriteBytes(uint64_t offset, std::span<const std::byte> data);
  void WriteZeroBytes(Extent extent);
  bool TryFallocate(int mode, Extent extent);

  // Reads into bytes, or writes const bytes. Below direct_size they must be aligned.
  template <typename Byte>
  void Transfer(uint64_t offset, std::span<Byte> bytes);

  void RequireFullSize() const;

  const MemberName name_;
  const MemberFile file_;

  std::atomic<bool> unsynced_;  // true at first: an earlier writer may have died before its sync
  std::mutex sync_mutex_;
  int sync_error_ = 0;  // guarded by sync_mutex_

  Traffic reads_;
  Traffic writes_;
  std::atomic<uint64_t> syncs_{0};
};

}  // namespace blk::jbod
