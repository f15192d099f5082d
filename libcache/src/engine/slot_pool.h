// The free slots of a slab. All shards draw on one pool, so the cache holds its full capacity
// however the keys fall. Its lock is the innermost one, and a full cache does not touch it.

#pragma once

#include <atomic>
#include <cstddef>

#include "libcache/src/engine/lock.h"
#include "libcache/src/engine/slab.h"

namespace blk::engine {

class SlotPool {
 public:
  explicit SlotPool(Slab& slab) : slab_(slab) {}

  // A hidden slot below the limit, or kNoSlot. Unused slots come in order from 0.
  Slot Take() { return exhausted_.load(std::memory_order_acquire) ? kNoSlot : TakeLocking(); }

  // Requires a hidden slot with no pins.
  void Give(Slot slot);

  // Slots at or above a lowered limit may stay in use, and are not taken again.
  void SetLimit(size_t limit);

  // Ends a shrink. From now on a slot above the limit returns its memory when it is given.
  void ReleaseAboveLimit();

  size_t SlotsInUse();
  size_t MostSlotsEver();

 private:
  Slot TakeLocking();
  Slot PopFree();
  void PushFree(Slot slot);

  Slab& slab_;
  std::atomic<bool> exhausted_ = true;

  Lock lock_;  // guards the rest
  Slot limit_ = 0;
  Slot highest_limit_ = 0;
  Slot unlisted_ = 0;         // free slots from here up are not on the list
  Slot free_list_ = kNoSlot;  // linked through the headers' keys
  size_t in_use_ = 0;
  bool shrinking_ = false;
};

}  // namespace blk::engine
