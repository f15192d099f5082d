// What an eviction policy is. The live cache and the simulator run the same policy code.
//
// A policy orders slot numbers. It never sees block data, pins or locks. It can be moved and
// swapped. Besides what it overrides below, it has:
//
//   kName                     in lower case
//   Node                      its data for one slot, trivially copyable. The owner supplies the
//                             array, shares it between shards, and does not initialise it
//   Policy(Node*, Sizing)     the only place that allocates
//   void Inherit(old)         on a resize, takes over from `old`, whose nodes are already copied
//                             into the new array and whose slots fit in the new `max_blocks`. It
//                             keeps what it can of the history, and may take that from `old`
//   void Admit(slot, slots)   the block that Missed() announced is now in `slot`
//   Slot Evict(slots)         removes a slot and returns it. Never called on an empty policy
//   void Erase(slot)          removes a slot that the user erased
//   void Move(from, to)       the block in `from`, mark and rank, is now in the unused slot `to`
//
// A miss is Missed(), then Evict() if the cache is full, then Admit(). Pins bend that: Evict() may
// come several times, and Admit() not at all. A shrink or another shard calls Evict() on its own.
//
// A policy learns of hits in one of two ways. Either Hit() runs under the shard's lock; or, with
// kMarksHits, a hit takes no lock and only raises the slot's mark, up to kMarkCeiling, for the
// policy to read when it next evicts.
//
// `slots` has KeyOf(slot), MarkOf(slot) and SetMark(slot, mark), for the slots in the policy; and
// Prefetch(slot), a hint that one of those is coming. The live cache has PrefetchToChange(slot)
// too.

#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "libcache/src/key.h"

namespace blk::policy {

struct Sizing {
  // What to size queues and history for; at least 1. Shards draw on one pool of slots, so a shard
  // may have to evict while it holds fewer blocks than this, and may hold up to `max_blocks`.
  size_t capacity;
  size_t max_blocks;
};

// The defaults. A policy hides those that it needs; nothing is virtual.
struct Policy {
  static constexpr bool kMarksHits = false;
  static constexpr uint8_t kMarkCeiling = 0;
  static constexpr uint8_t kInitialMark = 0;

  // Sizes the queues for `capacity` blocks: at least 1, and no more than at first. The live cache
  // calls it when pins keep evicted blocks in their slots, and again as they go.
  void SetCapacity(size_t /*capacity*/) {}

  void Missed(Key /*key*/, auto& /*slots*/) {}
  void Hit(Slot /*slot*/) {}

  // The block's bytes were replaced, which counts for recency but is no new use.
  void Updated(Slot /*slot*/, auto& /*slots*/) {}

  // Follows the hit or admission of a simulated write. The live cache writes through, so it has no
  // dirty blocks.
  void Dirtied(Slot /*slot*/) {}

  // The live cache calls this when a miss is likely, to fetch at once what it would touch. That is
  // often in another core's cache.
  void PrepareMiss(Key /*key*/, auto& /*slots*/) {}

  // Follows PrepareMiss() if another thread had the last miss. `victim` is what PrepareNextMiss()
  // guessed then, and may have left since.
  void PrepareMissOnNewCore(Key /*victim*/) {}

  // A guess at the next victim, or kNoSlot. The live cache asks after each admission, and fetches
  // what the next miss will touch. So may the policy.
  Slot PrepareNextMiss(auto& /*slots*/) { return kNoSlot; }

  // When shards merge or split, each block is evicted from one policy and admitted to another. The
  // first is asked whether it had proved its worth, and if so the second is told before Admit().
  bool WasProven(Slot /*evicted*/) const { return false; }
  void ExpectProven() {}

  // What the constructor allocated.
  size_t HeapBytes() const { return 0; }
};

}  // namespace blk::policy
