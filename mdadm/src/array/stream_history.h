#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>

namespace blk::mdadm {

// Roughly where long read streams have lately been. Time is the regions that they have entered.
// Any thread may use it, and a race costs only a wrong answer.
class StreamHistory {
 public:
  // A stream has gone from `from` to `to`. Returns whether a cache of `size` bytes could have kept
  // what it finds there since the last stream came by. Within a region that stays `so_far`.
  bool Revisits(uint64_t from, uint64_t to, uint64_t size, bool so_far) {
    constexpr auto kRelaxed = std::memory_order_relaxed;
    const uint64_t region_size = std::max<uint64_t>(size / kRegionsInCache, 1);
    const uint64_t region = to / region_size;
    const uint64_t entered = region - from / region_size;
    if (entered == 0) return so_far;
    const uint64_t now = time_.fetch_add(entered, kRelaxed) + entered;
    Visit& last = visits_[region % visits_.size()];
    const uint64_t then = last.time.exchange(now, kRelaxed);
    return last.region.exchange(region, kRelaxed) == region && now - then <= kRegionsInCache;
  }

 private:
  static constexpr uint64_t kRegionsInCache = 64;

  struct Visit {
    std::atomic<uint64_t> region = UINT64_MAX;
    std::atomic<uint64_t> time = 0;
  };

  std::array<Visit, 251> visits_;
  std::atomic<uint64_t> time_ = 0;
};

}  // namespace blk::mdadm
