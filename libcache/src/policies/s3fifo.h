// S3-FIFO (Yang et al., SOSP 2023). New blocks wait in a small queue, which most leave for good.
// Those that were reused there, or that return soon after leaving, join the main queue, where each
// counted hit buys one more round.

#pragma once

#include "libcache/src/policies/ghost_filter.h"
#include "libcache/src/policies/policy.h"
#include "libcache/src/policies/slot_list.h"

namespace blk::policy {

class S3Fifo : public Policy {
 public:
  static constexpr const char* kName = "s3fifo";
  static constexpr bool kMarksHits = true;
  static constexpr uint8_t kMarkCeiling = 3;

  struct Node {
    Links links;
    bool in_main;
  };

  S3Fifo(Node* nodes, Sizing sizing)
      : nodes_(nodes), small_(nodes), main_(nodes), ghosts_(GhostsFor(sizing.capacity)) {
    SetCapacity(sizing.capacity);
  }

  void Inherit(S3Fifo& old) {
    small_.Inherit(old.small_);
    main_.Inherit(old.main_);
    ghosts_.Inherit(old.ghosts_);
  }

  void SetCapacity(size_t capacity) {
    small_target_ = std::max<size_t>(capacity / 10, 1);
    ghosts_.SetWindow(GhostsFor(capacity));
  }

  size_t HeapBytes() const { return ghosts_.HeapBytes(); }

  void Missed(Key key, auto& /*slots*/) { returning_ = ghosts_.Take(key); }

  void Admit(Slot slot, auto& /*slots*/) { Join(slot, returning_); }

  Slot Evict(auto& slots) {
    if (small_.size() >= small_target_ || main_.empty()) {
      while (!small_.empty()) {
        const Slot slot = small_.PopFront();
        if (slots.MarkOf(slot) < kHitsToPromote) {
          ghosts_.Add(slots.KeyOf(slot));
          return slot;
        }
        slots.SetMark(slot, 0);
        Join(slot, true);
      }
    }
    for (;;) {
      const Slot slot = main_.PopFront();
      const uint8_t hits = slots.MarkOf(slot);
      if (hits == 0) return slot;
      slots.SetMark(slot, static_cast<uint8_t>(hits - 1));
      main_.PushBack(slot);
    }
  }

  Slot PrepareNextMiss(auto& slots) {
    small_.PrefetchSecond(slots);
    main_.PrefetchSecond(slots);
    if (!small_.empty()) ghosts_.Prefetch(slots.KeyOf(small_.front()));
    return small_.front();
  }

  bool WasProven(Slot slot) const { return nodes_[slot].in_main; }
  void ExpectProven() { returning_ = true; }

  void Erase(Slot slot) { QueueOf(slot).Remove(slot); }
  void Move(Slot from, Slot to) { QueueOf(from).Replace(from, to); }

 private:
  static constexpr uint8_t kHitsToPromote = 2;

  static size_t GhostsFor(size_t capacity) { return capacity - capacity / 10; }

  SlotList<Node>& QueueOf(Slot slot) { return nodes_[slot].in_main ? main_ : small_; }

  void Join(Slot slot, bool in_main) {
    nodes_[slot].in_main = in_main;
    QueueOf(slot).PushBack(slot);
  }

  Node* nodes_;
  SlotList<Node> small_;
  SlotList<Node> main_;
  size_t small_target_;
  GhostFilter ghosts_;
  bool returning_ = false;
};

}  // namespace blk::policy
