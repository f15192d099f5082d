// Evicts the least recently used block.

#pragma once

#include "libcache/src/policies/queue_policy.h"

namespace blk::policy {

class Lru : public QueuePolicy {
 public:
  static constexpr const char* kName = "lru";

  using QueuePolicy::QueuePolicy;

  void Hit(Slot slot) { queue_.MoveToBack(slot); }
  void Updated(Slot slot, auto& /*slots*/) { Hit(slot); }
};

}  // namespace blk::policy
