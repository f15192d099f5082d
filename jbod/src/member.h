// Real storage, whatever its kind. This is all that an array includes of this folder.

#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <optional>

#include "jbod/src/aligned_buffer.h"
#include "jbod/src/device.h"
#include "jbod/src/file_device.h"
#include "jbod/src/member_error.h"

namespace blk::jbod {

// The most that a request copies through one buffer of its own.
inline constexpr size_t kBounceSize = size_t{1} << 20;

// A device that moves any bytes at any alignment, wholly or else throws MemberError.
//
// Calls may run in parallel, except that no change may overlap the Footprint() of another. A read
// that overlaps a change may get any bytes in that change's range. Every range lies within size().
class Member {
 public:
  struct Traffic {
    std::atomic<uint64_t> calls{0};
    std::atomic<uint64_t> bytes{0};
  };

  // With `unsynced`, the first Sync() also covers what earlier writers left.
  Member(MemberName name, std::unique_ptr<Device> device, bool unsynced);

  const MemberName& name() const { return name_; }
  uint64_t size() const { return geometry_.size; }
  size_t memory_alignment() const { return geometry_.memory_alignment; }

  // The bytes that a change to `extent` may rewrite: its whole sectors.
  Extent Footprint(Extent extent) const;

  void Read(uint64_t offset, std::span<std::byte> out);

  // A change with `sync` is durable once SyncChange() has followed it. Zero() is false if it was to
  // be fast and could not be, and has then changed nothing.
  void Write(uint64_t offset, std::span<const std::byte> data, bool sync);
  bool Zero(Extent extent, Zeroing how, bool sync);
  void SyncChange();

  // Makes durable every change that has returned. Once it has failed, it always fails: unless the
  // device has outages, and nothing had been changed.
  void Sync();

  // Its device was changed directly, so the next Sync() must not be skipped.
  void NoteChange() { unsynced_.store(true); }

  // Covers exactly `extent`. False if `visit` stopped it.
  bool VisitExtents(Extent extent, const ExtentVisitor& visit);

  // Nothing unless it is a file.
  std::optional<FileStamp> Stamp() const;
  FileOrigin Origin() const { return device_->Origin(); }

  Testimony Testify() const { return device_->Testify(); }

  uint32_t Concurrency(uint32_t wanted) { return device_->Concurrency(wanted); }

  const Traffic& reads() const { return reads_; }
  const Traffic& writes() const { return writes_; }
  uint64_t syncs() const { return syncs_.load(std::memory_order_relaxed); }

 private:
  class Change;

  size_t AlignedPart(uint64_t offset, size_t length) const;
  bool IsAligned(uint64_t offset, std::span<const std::byte> bytes) const;
  void ReadSectors(uint64_t offset, std::span<std::byte> out);
  void WriteSectors(uint64_t offset, std::span<const std::byte> data, bool sync);
  void WriteBytes(uint64_t offset, std::span<const std::byte> data, bool sync);
  void WriteZeroBytes(Extent extent, bool sync);

  // Reads into bytes, or writes const bytes. Below aligned_size they must be aligned.
  template <typename Byte>
  void Transfer(uint64_t offset, std::span<Byte> bytes, bool sync = false);

  void RequireFullSize() const;
  void RequireNoFailedSync() const;
  MemberError Failure(int error, const char* verb, Extent extent) const;

  const MemberName name_;
  const std::unique_ptr<Device> device_;
  const Geometry& geometry_;

  std::atomic<bool> unsynced_;
  std::atomic<bool> changed_ = false;
  std::mutex sync_mutex_;
  std::atomic<int> sync_error_ = 0;  // set under sync_mutex_

  Traffic reads_;
  Traffic writes_;
  std::atomic<uint64_t> syncs_{0};
};

}  // namespace blk::jbod
