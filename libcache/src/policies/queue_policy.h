// The part that every policy with a single queue shares. Blocks join at the back.

#pragma once

#include "libcache/src/policies/policy.h"
#include "libcache/src/policies/slot_list.h"

namespace blk::policy {

class QueuePolicy : public Policy {
 public:
  struct Node {
    Links links;
  };

  QueuePolicy(Node* nodes, Sizing /*sizing*/) : queue_(nodes) {}
  void Inherit(const QueuePolicy& old) { queue_.Inherit(old.queue_); }

  void Admit(Slot slot, auto& /*slots*/) { queue_.PushBack(slot); }
  Slot Evict(auto& /*slots*/) { return queue_.PopFront(); }
  void Erase(Slot slot) { queue_.Remove(slot); }
  void Move(Slot from, Slot to) { queue_.Replace(from, to); }

 protected:
  SlotList<Node> queue_;
};

}  // namespace blk::policy
