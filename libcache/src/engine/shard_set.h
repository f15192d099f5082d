#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "libcache/src/engine/shard_locks.h"

namespace blk::engine {

// A set of shard numbers that any thread may read or change. It orders no other memory.
class alignas(64) ShardSet {
 public:
  explicit ShardSet(size_t shards) : word_count_((shards + 63) / 64) {}

  void Add(size_t shard) {
    if ((words_[shard / 64].load(std::memory_order_relaxed) & BitOf(shard)) != 0) return;
    words_[shard / 64].fetch_or(BitOf(shard), std::memory_order_relaxed);
  }

  void Remove(size_t shard) {
    words_[shard / 64].fetch_and(~BitOf(shard), std::memory_order_relaxed);
  }

  // Calls `accept` on the members until it returns true.
  void Find(auto accept) const {
    for (size_t at = 0; at < word_count_; ++at) {
      for (uint64_t left = words_[at].load(std::memory_order_relaxed); left != 0;
           left &= left - 1) {
        if (accept(at * 64 + static_cast<size_t>(std::countr_zero(left)))) return;
      }
    }
  }

 private:
  static uint64_t BitOf(size_t shard) { return uint64_t{1} << shard % 64; }

  const size_t word_count_;
  std::array<std::atomic<uint64_t>, kMaxShards / 64> words_{};
};

}  // namespace blk::engine
