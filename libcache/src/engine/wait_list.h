// Threads that wait for a block that another is loading. The records live on their stacks, so
// waiting allocates nothing. A list that others can reach is guarded by its shard's lock.

#pragma once

#include <pthread.h>

#include <mutex>
#include <optional>

#include "libcache/src/engine/lock.h"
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

  // These two require such a list, and no lock.
  void Wake(LoadOutcome outcome);
  void WakeWithBlock(const void* bytes, size_t size);

 private:
  friend class Waiter;

  Waiter* first_ = nullptr;
};

class Waiter {
 public:
  // Requires `shard_lock`. `out` may be null.
  Waiter(WaitList& list, Lock& shard_lock, Key key, void* out);

  // Requires that no lock is held. It is a cancellation point.
  LoadOutcome Wait();

 private:
  friend class WaitList;

  void Wake(LoadOutcome outcome);
  LoadOutcome SleepUntilWoken();
  bool TryToLeave();

  Lock& shard_lock_;
  const Key key_;
  void* const out_;
  WaitList* list_;  // null once it cannot leave
  Waiter* next_;
  std::mutex mutex_;  // guards the next
  std::optional<LoadOutcome> outcome_;
  // Some libraries make std::condition_variable::wait() noexcept, so that cancelling it aborts.
  pthread_cond_t woken_ = PTHREAD_COND_INITIALIZER;
};

}  // namespace blk::engine
