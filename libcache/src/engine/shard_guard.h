// Holds the lock of a key's shard. A resize may change the number of shards while it waits for the
// lock, so only the address that it gives is sure to be right.

#pragma once

#include <mutex>

#include "libcache/src/engine/shard_locks.h"

namespace blk::engine {

class ShardGuard {
 public:
  ShardGuard(ShardLocks& locks, Key key) : ShardGuard(locks, locks.AddressOf(key)) {}
  ShardGuard(ShardLocks& locks, const Address& address) : locks_(locks), address_(address) {
    lock();
  }
  ShardGuard(ShardLocks& locks, const Address& address, std::try_to_lock_t /*only*/)
      : locks_(locks), address_(address), held_(locks[address.shard].try_lock()) {
    if (held_ && !locks.IsCurrent(address)) unlock();
  }
  ShardGuard(const ShardGuard&) = delete;
  ~ShardGuard() {
    if (held_) unlock();
  }

  explicit operator bool() const { return held_; }
  const Address& address() const { return address_; }

  void lock() {
    locks_[address_.shard].lock();
    if (!locks_.IsCurrent(address_)) [[unlikely]]
      address_.shard = FollowKey(locks_, address_.key, address_.shard);
    held_ = true;
  }

  void unlock() {
    locks_[address_.shard].unlock();
    held_ = false;
  }

 private:
  [[gnu::noinline]] static size_t FollowKey(ShardLocks& locks, Key key, size_t held) {
    for (size_t shard = 0; (shard = locks.AddressOf(key).shard) != held; held = shard) {
      locks[held].unlock();
      locks[shard].lock();
    }
    return held;
  }

  ShardLocks& locks_;
  Address address_;
  bool held_ = false;
};

}  // namespace blk::engine
