// LIRS (Jiang and Zhang, SIGMETRICS 2002). Hot blocks (the paper's LIR) take 99% of the cache, and
// the cold rest is a queue that supplies the victims. A cold or evicted block turns hot when its
// previous use is more recent than the last use of the oldest hot block, which turns cold.
//
// The paper keeps a stack and prunes it. Being on that stack is the same as having been used since
// the oldest hot block was, so comparing times does the same work.

#pragma once

#include "libcache/src/policies/ghost_lists.h"
#include "libcache/src/policies/policy.h"
#include "libcache/src/policies/slot_list.h"

namespace blk::policy {

class Lirs : public Policy {
 public:
  static constexpr const char* kName = "lirs";

  struct Node {
    Links links;
    uint64_t used_at : 63;
    uint64_t hot : 1;
  };

  Lirs(Node* nodes, Sizing sizing)
      : nodes_(nodes), hot_(nodes), cold_(nodes), ghosts_(sizing.capacity) {
    SetCapacity(sizing.capacity);
  }

  void Inherit(const Lirs& old) {
    hot_.Inherit(old.hot_);
    cold_.Inherit(old.cold_);
    ghosts_.Inherit(old.ghosts_);
    now_ = old.now_;
    DemoteExcess();
  }

  void SetCapacity(size_t capacity) {
    hot_limit_ = capacity - std::max<size_t>(capacity / 100, 1);
    DemoteExcess();
  }

  size_t HeapBytes() const { return ghosts_.HeapBytes(); }

  void Hit(Slot slot) {
    const bool hot = nodes_[slot].hot || IsRecent(nodes_[slot].used_at);
    Erase(slot);
    Use(slot, hot);
  }

  void Updated(Slot slot, auto& /*slots*/) {
    Erase(slot);
    Use(slot, nodes_[slot].hot);
  }

  void Missed(Key key, auto& /*slots*/) {
    const auto ghost = ghosts_.Take(key);
    returning_ = ghost && IsRecent(ghost->value);
  }

  void Admit(Slot slot, auto& /*slots*/) { Use(slot, returning_ || hot_.size() < hot_limit_); }

  Slot Evict(auto& slots) {
    const Slot slot = (cold_.empty() ? hot_ : cold_).PopFront();
    const uint64_t used_at = nodes_[slot].used_at;
    if (IsRecent(used_at)) ghosts_.Add(slots.KeyOf(slot), {.list = 0, .value = used_at});
    return slot;
  }

  bool WasProven(Slot slot) const { return nodes_[slot].hot; }
  void ExpectProven() { returning_ = true; }

  void Erase(Slot slot) { ListOf(slot).Remove(slot); }
  void Move(Slot from, Slot to) { ListOf(from).Replace(from, to); }

 private:
  static constexpr uint64_t kTimeMask = (uint64_t{1} << 56) - 1;

  SlotList<Node>& ListOf(Slot slot) { return nodes_[slot].hot ? hot_ : cold_; }

  bool IsRecent(uint64_t used_at) const {
    return !hot_.empty() && used_at > nodes_[hot_.front()].used_at;
  }

  void Use(Slot slot, bool hot) {
    nodes_[slot] = {.links = {}, .used_at = ++now_ & kTimeMask, .hot = hot};
    ListOf(slot).PushBack(slot);
    DemoteExcess();
  }

  void DemoteExcess() {
    while (hot_.size() > hot_limit_) {
      const Slot slot = hot_.PopFront();
      nodes_[slot].hot = false;
      cold_.PushBack(slot);
    }
  }

  Node* nodes_;
  SlotList<Node> hot_;
  SlotList<Node> cold_;
  size_t hot_limit_;
  GhostLists<1> ghosts_;
  uint64_t now_ = 0;  // in accesses
  bool returning_ = false;
};

}  // namespace blk::policy
