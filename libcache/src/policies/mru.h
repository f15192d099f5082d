// Evicts the most recently used block, which suits a loop that is larger than the cache.

#pragma once

#include "libcache/src/policies/lru.h"

namespace blk::policy {

class Mru : public Lru {
 public:
  static constexpr const char* kName = "mru";

  using Lru::Lru;

  Slot Evict(auto& /*slots*/) {
    const Slot victim = queue_.back();
    queue_.Remove(victim);
    return victim;
  }
};

}  // namespace blk::policy
