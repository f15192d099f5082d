// Keys are split by hash into shards, each with one lock that covers it on every level.

#pragma once

#include <atomic>
#include <cstdint>
#include <vector>

#include "libcache/src/engine/lock.h"
#include "libcache/src/index.h"

namespace blk::engine {

inline constexpr size_t kMaxShards = 1024;

// A key, with what is derived from it once a call.
struct Address {
  Key key;
  uint64_t hash;
  size_t shard;
};

// Whose locks the caller holds, and so whose blocks may be evicted for it.
enum class Reach { kOwnShard, kAllShards };

class ShardLocks {
 public:
  // `count` is a power of two.
  explicit ShardLocks(size_t count) : count_(count), locks_(count) {}

  // Those in use. It changes only under every lock, to a power of two that is no more than at
  // first.
  size_t count() const { return count_.load(std::memory_order_acquire); }
  void SetCount(size_t count) { count_.store(count, std::memory_order_release); }

  size_t HeapBytes() const { return locks_.size() * sizeof(Padded); }

  Address AddressOf(Key key) const {
    const uint64_t hash = IndexHash(key);
    return {key, hash, MultiplyHigh(hash, count())};
  }
  bool IsCurrent(const Address& address) const {
    return address.shard == MultiplyHigh(address.hash, count());
  }

  Lock& operator[](size_t shard) { return locks_[shard].lock; }

  // All of them, in order. Requires that the caller holds none.
  void lock() {
    for (Padded& padded : locks_) padded.lock.lock();
  }
  void unlock() {
    for (Padded& padded : locks_) padded.lock.unlock();
  }

 private:
  struct alignas(64) Padded {
    Lock lock;
  };

  std::atomic<size_t> count_;
  std::vector<Padded> locks_;
};

}  // namespace blk::engine
