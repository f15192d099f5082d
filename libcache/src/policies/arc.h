// ARC (Megiddo and Modha, FAST 2003). Blocks used once (the paper's T1) and blocks used again (T2)
// have an LRU list each, and each list remembers what it evicted (B1 and B2). A miss on a
// remembered key moves the target split towards the list that lost it.

#pragma once

#include "libcache/src/policies/ghost_lists.h"
#include "libcache/src/policies/policy.h"
#include "libcache/src/policies/slot_list.h"

namespace blk::policy {

class Arc : public Policy {
 public:
  static constexpr const char* kName = "arc";

  enum Use : uint8_t { kOnce, kAgain };
  struct Node {
    Links links;
    Use use;
  };

  Arc(Node* nodes, Sizing sizing)
      : nodes_(nodes),
        once_(nodes),
        again_(nodes),
        capacity_(sizing.capacity),
        ghosts_(sizing.capacity + 1) {}  // one is over the paper's bound from Evict() to Admit()

  void Inherit(const Arc& old) {
    once_.Inherit(old.once_);
    again_.Inherit(old.again_);
    once_target_ = old.once_target_ / Real(old.capacity_) * Real(capacity_);
    ghosts_.Inherit(old.ghosts_);
    SetCapacity(capacity_);
  }

  void SetCapacity(size_t capacity) {
    capacity_ = capacity;
    once_target_ = std::min(once_target_, Real(capacity));
    while (TrimHistory()) {
    }
  }

  size_t HeapBytes() const { return ghosts_.HeapBytes(); }

  void Hit(Slot slot) {
    Erase(slot);
    Join(slot, kAgain);
  }

  void Updated(Slot slot, auto& /*slots*/) { ListOf(slot).MoveToBack(slot); }

  void Missed(Key key, auto& /*slots*/) {
    const double once = Real(ghosts_.size(kOnce));
    const double again = Real(ghosts_.size(kAgain));
    const auto ghost = ghosts_.Take(key);
    returning_ = ghost.has_value();
    returning_to_again_ = ghost && ghost->list == kAgain;
    if (returning_to_again_) {
      once_target_ = std::max(once_target_ - std::max(once / again, 1.0), 0.0);
    } else if (returning_) {
      once_target_ = std::min(once_target_ + std::max(again / once, 1.0), Real(capacity_));
    }
  }

  void Admit(Slot slot, auto& /*slots*/) {
    Join(slot, returning_ ? kAgain : kOnce);
    returning_to_again_ = false;
    TrimHistory();
  }

  Slot Evict(auto& slots) {
    const double once = Real(once_.size());
    const bool over_target = returning_to_again_ ? once >= once_target_ : once > once_target_;
    const bool from_once = again_.empty() || (over_target && !once_.empty());
    SlotList<Node>& list = from_once ? once_ : again_;
    const Slot slot = list.PopFront();
    ghosts_.Add(slots.KeyOf(slot), {.list = from_once ? kOnce : kAgain, .value = 0});
    return slot;
  }

  bool WasProven(Slot slot) const { return nodes_[slot].use == kAgain; }
  void ExpectProven() { returning_ = true; }

  void Erase(Slot slot) { ListOf(slot).Remove(slot); }
  void Move(Slot from, Slot to) { ListOf(from).Replace(from, to); }

 private:
  static double Real(size_t count) { return static_cast<double>(static_cast<int64_t>(count)); }

  SlotList<Node>& ListOf(Slot slot) { return nodes_[slot].use == kOnce ? once_ : again_; }

  void Join(Slot slot, Use use) {
    nodes_[slot].use = use;
    ListOf(slot).PushBack(slot);
  }

  // The paper trims before it evicts. Trimming afterwards forgets the same keys, and also copes
  // with evictions that no miss caused. Returns whether it forgot a key.
  bool TrimHistory() {
    const size_t seen_once = once_.size() + ghosts_.size(kOnce);
    if (seen_once > capacity_ && ghosts_.size(kOnce) != 0) {
      ghosts_.ForgetOldest(kOnce);
    } else if (seen_once + again_.size() + ghosts_.size(kAgain) > 2 * capacity_ &&
               ghosts_.size(kAgain) != 0) {
      ghosts_.ForgetOldest(kAgain);
    } else {
      return false;
    }
    return true;
  }

  Node* nodes_;
  SlotList<Node> once_;
  SlotList<Node> again_;
  size_t capacity_;
  GhostLists<2> ghosts_;
  double once_target_ = 0;
  bool returning_ = false;
  bool returning_to_again_ = false;
};

}  // namespace blk::policy
