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
  Slot Take() { return exhausted() ? kNoSlot : TakeLocking(); }

  // Whether a Take() has found none, and none has come since.
  bool exhausted() const { return exhausted_.load(std::memory_order_acquire); }

  // Requires a hidden slot with no pins.
  void Give(Slot slot);

  // These two enclose every resize, even one that fails. The second returns all memory that the
  // slots above the limit have, or that was allocated for them; from then on, so does Give().
  void BeginResize();
  void EndResize();

  // Slots at or above a lowered limit may stay in use, and are not taken again.
  void SetLimit(size_t limit);

  size_t SlotsInUse();
  size_t MostSlotsEver();

 private:
  Slot TakeLocking();
  Slot EndOfUsed(Slot limit, Slot end) const;
  void CloseUnused();
  Slot PopFree();
  void PushFree(Slot slot);

  Slab& slab_;
  std::atomic<bool> exhausted_ = true;

  Lock lock_;  // guards the rest
  Slot limit_ = 0;
  Slot highest_limit_ = 0;
  Slot used_end_ = 0;         // at least the limit; all slots from here up are free
  Slot unlisted_ = 0;         // free slots from here up are not on the list
  Slot free_list_ = kNoSlot;  // linked through the headers' keys
  size_t in_use_ = 0;
  bool resizing_ = false;
};

}  // namespace blk::engine
