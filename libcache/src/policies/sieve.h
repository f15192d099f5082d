// SIEVE (Zhang et al., NSDI 2024). A hand sweeps the queue from old to new, spares each marked
// block once, and evicts the first unmarked one. Survivors keep their place.

#pragma once

#include "libcache/src/policies/queue_policy.h"

namespace blk::policy {

class Sieve : public QueuePolicy {
 public:
  static constexpr const char* kName = "sieve";
  static constexpr bool kMarksHits = true;
  static constexpr uint8_t kMarkCeiling = 1;

  using QueuePolicy::QueuePolicy;

  void Inherit(const Sieve& old) {
    QueuePolicy::Inherit(old);
    hand_ = old.hand_;
  }

  void Updated(Slot slot, auto& slots) { slots.SetMark(slot, 1); }

  Slot Evict(auto& slots) {
    for (;;) {
      const Slot slot = hand_ == kNoSlot ? queue_.front() : hand_;
      hand_ = queue_.Next(slot);
      if (slots.MarkOf(slot) == 0) {
        queue_.Remove(slot);
        return slot;
      }
      slots.SetMark(slot, 0);
    }
  }

  void Erase(Slot slot) {
    if (hand_ == slot) hand_ = queue_.Next(slot);
    queue_.Remove(slot);
  }

  void Move(Slot from, Slot to) {
    if (hand_ == from) hand_ = to;
    queue_.Replace(from, to);
  }

 protected:
  Slot hand_ = kNoSlot;  // kNoSlot is about to wrap to the front
};

}  // namespace blk::policy
