// How many shards a cache has at each capacity.

#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>

namespace blk::engine {

// Smaller shards would cost hit ratio, as each runs its policy on its own part of the keys.
inline constexpr size_t kMinBlocksPerShard = 4096;

// A cache keeps the shards that it was created with, unless a deep shrink leaves them too small to
// run a policy. It then has as many as a new cache would, until it has grown back. A change costs
// the policy its history, so the two thresholds lie well apart.
class ShardCount {
 public:
  ShardCount(size_t first_count, size_t first_capacity)
      : most_(first_count), room_for_all_(std::min(first_capacity, most_ * kMinBlocksPerShard)) {}

  size_t For(size_t capacity, size_t present) const {
    if (capacity >= room_for_all_) return most_;
    const size_t usual = std::bit_floor(std::max<size_t>(capacity / kMinBlocksPerShard, 1));
    const bool too_small =
        capacity < room_for_all_ / 2 && capacity / present < kMinBlocksPerShard / 8;
    return too_small ? usual : std::max(usual, present);
  }

 private:
  const size_t most_;
  const size_t room_for_all_;
};

}  // namespace blk::engine
