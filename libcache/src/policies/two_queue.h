// 2Q (Johnson and Shasha, VLDB 1994), in its full version. New blocks pass through a FIFO queue,
// where hits count for nothing. Only a block that returns soon after leaving it joins the main LRU
// list.

#pragma once

#include "libcache/src/policies/ghost_filter.h"
#include "libcache/src/policies/policy.h"
#include "libcache/src/policies/slot_list.h"

namespace blk::policy {

class TwoQueue : public Policy {
 public:
  static constexpr const char* kName = "2q";

  struct Node {
    Links links;
    bool in_main;
  };

  TwoQueue(Node* nodes, Sizing sizing)
      : nodes_(nodes), incoming_(nodes), main_(nodes), ghosts_(GhostsFor(sizing.capacity)) {
    SetCapacity(sizing.capacity);
  }

  void Inherit(TwoQueue& old) {
    incoming_.Inherit(old.incoming_);
    main_.Inherit(old.main_);
    ghosts_.Inherit(old.ghosts_);
  }

  void SetCapacity(size_t capacity) {
    incoming_target_ = capacity / 4;
    ghosts_.SetWindow(GhostsFor(capacity));
  }

  size_t HeapBytes() const { return ghosts_.HeapBytes(); }

  void Hit(Slot slot) {
    if (nodes_[slot].in_main) main_.MoveToBack(slot);
  }

  void Updated(Slot slot, auto& /*slots*/) { Hit(slot); }

  void Missed(Key key, auto& /*slots*/) { returning_ = ghosts_.Take(key); }

  void Admit(Slot slot, auto& /*slots*/) {
    nodes_[slot].in_main = returning_;
    ListOf(slot).PushBack(slot);
  }

  Slot Evict(auto& slots) {
    if (incoming_.size() <= incoming_target_ && !main_.empty()) return main_.PopFront();
    const Slot slot = incoming_.PopFront();
    ghosts_.Add(slots.KeyOf(slot));
    return slot;
  }

  bool WasProven(Slot slot) const { return nodes_[slot].in_main; }
  void ExpectProven() { returning_ = true; }

  void Erase(Slot slot) { ListOf(slot).Remove(slot); }
  void Move(Slot from, Slot to) { ListOf(from).Replace(from, to); }

 private:
  static size_t GhostsFor(size_t capacity) { return std::max<size_t>(capacity / 2, 1); }

  SlotList<Node>& ListOf(Slot slot) { return nodes_[slot].in_main ? main_ : incoming_; }

  Node* nodes_;
  SlotList<Node> incoming_;
  SlotList<Node> main_;
  size_t incoming_target_;
  GhostFilter ghosts_;
  bool returning_ = false;
};

}  // namespace blk::policy
