#pragma once

#include <mdadm_array.h>

#include <atomic>
#include <vector>

#include "mdadm/src/array/backing.h"
#include "mdadm/src/array/block_cache.h"
#include "mdadm/src/array/workers.h"

namespace blk::mdadm {

// Reads blocks into the cache in the background, cold, and keeps account of what becomes of them.
//
// It takes no claim, so no write waits for it: a change overtakes the reservations that it meets.
// A read that wants one of its blocks waits for that. If it fails, the read tries for itself.
class ReadAhead {
 public:
  // `furthest` is in bytes, and may be 0.
  ReadAhead(Backing& backing, size_t block_size, size_t furthest);

  // Reserves the missing blocks before it returns. It does what it has threads and memory for.
  void Start(BlockCache& cache, jbod::Extent extent, Warmth on_ssd) noexcept;

  // A read had to load this block. Returns whether it had been read ahead, in vain.
  bool NoteMiss(uint64_t block) { return !unread_.empty() && Settle(block, wasted_); }

  // A read has ended, and its misses are noted.
  void NoteRead(jbod::Extent extent) {
    if (!unread_.empty()) SettleAsUsed(extent);
  }

  void AddCounters(BlockCache& cache, mdadm_array_counters& counters);

 private:
  uint64_t StartFill(BlockCache& cache, uint64_t block, uint64_t end, Warmth on_ssd);
  std::atomic<uint64_t>& EntryFor(uint64_t block) { return unread_[block % unread_.size()]; }
  bool Settle(uint64_t block, std::atomic<uint64_t>& outcome);
  void SettleAsUsed(jbod::Extent extent);

  Backing& backing_;
  const size_t block_size_;
  // Blocks that were read ahead and not yet asked for. One that loses its entry counts as wasted.
  std::vector<std::atomic<uint64_t>> unread_;
  std::atomic<uint64_t> started_ = 0;  // these three count blocks
  std::atomic<uint64_t> used_ = 0;
  std::atomic<uint64_t> wasted_ = 0;
  Workers workers_{16};
};

}  // namespace blk::mdadm
