// Clean-first LRU (Park et al., CASES 2006). Within the oldest quarter of an LRU list, clean blocks
// go before dirty ones, which would cost a write. That quarter is kept as two lists, so that
// finding its oldest clean block takes no search.

#pragma once

#include "libcache/src/policies/policy.h"
#include "libcache/src/policies/slot_list.h"

namespace blk::policy {

class Cflru : public Policy {
 public:
  static constexpr const char* kName = "cflru";

  struct Node {
    Links links;
    bool working;
    bool dirty;
  };

  Cflru(Node* nodes, Sizing sizing)
      : nodes_(nodes), working_(nodes), old_clean_(nodes), old_dirty_(nodes) {
    SetCapacity(sizing.capacity);
  }

  void Inherit(const Cflru& old) {
    working_.Inherit(old.working_);
    old_clean_.Inherit(old.old_clean_);
    old_dirty_.Inherit(old.old_dirty_);
    Overflow();
  }

  void SetCapacity(size_t capacity) { working_limit_ = capacity - capacity / 4; }

  void Hit(Slot slot) {
    Erase(slot);
    JoinWorking(slot);
  }

  void Updated(Slot slot, auto& /*slots*/) { Hit(slot); }

  // The block was just used, so it is in the working region and stays on the same list.
  void Dirtied(Slot slot) { nodes_[slot].dirty = true; }

  void Admit(Slot slot, auto& /*slots*/) {
    nodes_[slot].dirty = false;
    JoinWorking(slot);
  }

  Slot Evict(auto& /*slots*/) {
    if (!old_clean_.empty()) return old_clean_.PopFront();
    return (old_dirty_.empty() ? working_ : old_dirty_).PopFront();
  }

  void Erase(Slot slot) { ListOf(slot).Remove(slot); }
  void Move(Slot from, Slot to) { ListOf(from).Replace(from, to); }

 private:
  SlotList<Node>& ListOf(Slot slot) {
    if (nodes_[slot].working) return working_;
    return nodes_[slot].dirty ? old_dirty_ : old_clean_;
  }

  void JoinWorking(Slot slot) {
    nodes_[slot].working = true;
    working_.PushBack(slot);
    Overflow();
  }

  void Overflow() {
    while (working_.size() > working_limit_) {
      const Slot slot = working_.PopFront();
      nodes_[slot].working = false;
      ListOf(slot).PushBack(slot);
    }
  }

  Node* nodes_;
  SlotList<Node> working_;
  SlotList<Node> old_clean_;
  SlotList<Node> old_dirty_;
  size_t working_limit_;
};

}  // namespace blk::policy
