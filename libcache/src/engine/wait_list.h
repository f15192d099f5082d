// Threads that wait for a block that another is loading. The records live on their stacks, so
// waiting allocates nothing. A list that others can reach is guarded by its shard's lock.

#pragma once

#include <pthread.h>

#include <mutex>
#include <optional>
#include <utility>

#include "libcache/src/engine/shard_locks.h"
#include "libcache/src/key.h"

namespace blk::engine {

enum class LoadOutcome {
  kCopied,    // the block is in the waiter's buffer
  kFailed,    // the loader failed
  kLookAgain  // the block may be in the cache by now
};

class Waiter;

class WaitList {
 public:
  // Moves the waiters for `key` to a list of the caller's own. From then on they cannot leave.
  void MoveTo(WaitList& leaving, Key key);

  // Moves every waiter to the other list that `list_for(key)` points to, where it goes on waiting.
  void MoveEach(auto list_for);

  // These two require such a list, and no lock.
  void Wake(LoadOutcome outcome);
  void WakeWithBlock(const void* bytes, size_t size);

 private:
  friend class Waiter;

  Waiter* first_ = nullptr;
};

class Waiter {
 public:
  // Requires the lock of the key's shard. `out` may be null.
  Waiter(WaitList& list, ShardLocks& locks, Key key, void* out);

  // Requires that no lock is held. It is a cancellation point.
  LoadOutcome Wait();

 private:
  friend class WaitList;

  void Wake(LoadOutcome outcome);
  LoadOutcome SleepUntilWoken();
  bool TryToLeave();

  ShardLocks& locks_;
  const Key key_;
  void* const out_;
  WaitList* list_;  // null once it cannot leave
  Waiter* next_;
  std::mutex mutex_;  // guards the next
  std::optional<LoadOutcome> outcome_;
  // Some libraries make std::condition_variable::wait() noexcept, so that cancelling it aborts.
  pthread_cond_t woken_ = PTHREAD_COND_INITIALIZER;
};

void WaitList::MoveEach(auto list_for) {
  while (Waiter* waiter = first_) {
    first_ = waiter->next_;
    waiter->list_ = list_for(waiter->key_);
    waiter->next_ = std::exchange(waiter->list_->first_, waiter);
  }
}

}  // namespace blk::engine
