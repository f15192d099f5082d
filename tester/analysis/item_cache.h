#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

#include "tester/analysis/online_cache.h"

namespace tester {

// A simulated cache of texts, which come one at a time.
class ItemCache {
 public:
  // As for MakeOnlineCache.
  ItemCache(std::string policy, uint64_t capacity)
      : policy_(std::move(policy)), capacity_(capacity) {}

  uint64_t compulsory_misses() const { return keys_.size(); }
  uint64_t capacity_misses() const { return capacity_misses_; }

  // Returns whether it is a hit.
  bool Access(std::string_view item) {
    const auto [entry, is_new] = keys_.try_emplace(std::string(item), keys_.size());
    if (cache_) {
      const bool hit = cache_->Step(entry->second, false).hit();
      capacity_misses_ += !hit && !is_new;
      return hit;
    }
    // Until it fills, any cache holds all that it has seen, so a huge one need not exist yet.
    history_.push_back(entry->second);
    if (keys_.size() == capacity_ || history_.size() == kHistoryPerItem * capacity_) {
      cache_ = MakeOnlineCache(policy_, capacity_);
      for (const uint64_t key : std::exchange(history_, {})) cache_->Step(key, false);
    }
    return !is_new;
  }

 private:
  static constexpr uint64_t kHistoryPerItem = 8;  // about the memory of the cache itself

  std::string policy_;
  uint64_t capacity_;
  std::unordered_map<std::string, uint64_t> keys_;
  std::vector<uint64_t> history_;
  std::unique_ptr<SimulatedCache> cache_;
  uint64_t capacity_misses_ = 0;
};

}  // namespace tester
