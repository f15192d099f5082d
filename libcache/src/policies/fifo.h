// Evicts the block that was inserted first.

#pragma once

#include "libcache/src/policies/queue_policy.h"

namespace blk::policy {

class Fifo : public QueuePolicy {
 public:
  static constexpr const char* kName = "fifo";
  static constexpr bool kMarksHits = true;  // up to a ceiling of 0, so a hit does nothing

  using QueuePolicy::QueuePolicy;
};

}  // namespace blk::policy
