#pragma once

#include <mdadm_array.h>

#include <atomic>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "mdadm/src/array/block_cache.h"
#include "mdadm/src/array/change_watch.h"
#include "mdadm/src/array/hydrator.h"
#include "mdadm/src/array/range_lock.h"
#include "mdadm/src/array/read_ahead.h"
#include "mdadm/src/array/streams.h"
#include "mdadm/src/array/tally.h"
#include "mdadm/src/members/member_set.h"
#include "mdadm/src/profile/recorder.h"

namespace blk::mdadm {

// The write-through path behind mdadm_array.h. Calls throw ArrayError, jbod::MemberError and
// std::bad_alloc.
//
// The rules that keep the cache in step with the members:
//   1. A change claims, exclusively, every block that holds a byte it may rewrite, and marks them
//      in the watch. It changes the members first, and then updates or drops those blocks.
//   2. A block is reserved in the cache before it is read from the members. So a change that
//      overlaps that read finds the block reserved or cached, and overtakes or mends it. A read
//      that misses holds a shared claim, so that it sees each change whole.
//   3. A read with no claim uses only the cache, and counts only if the watch saw no change.
//   4. Dropping a block is always safe, and needs no claim.
//   5. Turning the cache on or off is a change to the whole array.
//   6. The SSD level has rules of its own, which a change keeps inside its claim and mark.
//
// Whatever may wait for a claim or call a member defers cancellation. A read that hits does
// neither.
class Array {
 public:
  // See open.h for `place`.
  Array(const mdadm_array_options& options, std::string_view place);

  ~Array();

  uint64_t size() const { return size_; }

  // Begins the background work that needs no request. Only the first call does anything.
  void Start() noexcept;

  void Read(uint64_t offset, std::span<std::byte> out);
  void Prefetch(uint64_t offset, uint64_t length);
  void VisitExtents(uint64_t offset, uint64_t length, const jbod::ExtentVisitor& visit);
  void Write(uint64_t offset, std::span<const std::byte> data, bool sync);
  void Zero(uint64_t offset, uint64_t length, jbod::Zeroing how, bool sync);
  void Flush();
  void ResizeCache(size_t cache_size);
  void ResizeSsd(uint64_t ssd_size);
  mdadm_array_counters Counters();
  mdadm_array_ssd_state SsdState() const;

  // To be told of each error that a call throws for a member.
  void CountIoError() { tally_.Mine().Add(Tally::kIoErrors); }

 private:
  class Change;

  void OpenProfile(const mdadm_array_options& options);
  jbod::Extent CheckedExtent(uint64_t offset, uint64_t length) const;
  [[noreturn]] void ThrowOutOfRange(uint64_t offset, uint64_t length) const;
  void RequireWritable() const;
  jbod::Extent WholeBlocks(jbod::Extent extent) const;
  jbod::Extent BlocksOf(jbod::Extent extent) const;  // their numbers

  void StartWindow(BlockCache& cache, Streams::Advice& advice, bool miss_is_next);

  void ReadClaimed(const Destination& to, Streams::Advice advice, std::optional<uint64_t> stamp,
                   uint64_t done);

  template <typename ChangeMembers, typename MendCaches>
  bool ApplyChange(jbod::Extent extent, bool sync, ChangeMembers change_members,
                   MendCaches mend_caches);
  bool IsUntouchedByZeroing(jbod::Extent extent);
  void SyncMembers(size_t first, size_t last, void (jbod::Member::*sync)());
  void Drop(jbod::Extent extent);
  void DropIfLost(const jbod::MemberError& error);

  size_t CapacityFor(size_t cache_size) const;
  blkcache_options CacheOptions(size_t capacity) const;

  const size_t block_size_;
  const bool read_only_;
  const bool writes_around_;
  const std::optional<std::string> policy_;
  const uint32_t shards_;
  const uint32_t cache_flags_;
  MemberSet members_;
  const uint64_t size_;

  // Null while the cache is off. A cache is kept until the end, as readers use it with no claim.
  std::atomic<BlockCache*> cache_{nullptr};
  std::optional<BlockCache> kept_cache_;  // guarded by resize_mutex_
  std::mutex resize_mutex_;

  alignas(64) RangeLock lock_;
  ChangeWatch watch_;
  Tally tally_;
  Backing backing_;
  Streams streams_;
  std::optional<profile::Recorder> recorder_;
  std::atomic<bool> started_ = false;
  // Last, as their threads use the rest.
  ReadAhead read_ahead_;
  std::optional<Hydrator> hydrator_;
};

}  // namespace blk::mdadm
