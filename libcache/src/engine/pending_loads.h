// The read-through loads that are running in one shard. The records live on the stacks of the
// threads concerned, so a load allocates nothing. Guarded by the shard's lock.

#pragma once

#include <pthread.h>

#include <mutex>

#include "libcache/src/engine/lock.h"
#include "libcache/src/key.h"

namespace blk::engine {

class LoadWaiter;

class PendingLoad {
 public:
  explicit PendingLoad(Key key) : key_(key) {}

  // A write or an erase of the key came after the load began, so its bytes may be out of date.
  bool overtaken() const { return overtaken_; }

  // From now on no waiter can leave.
  void End();

  // Requires that the load has ended and is off its list. It needs no lock. `bytes` is null if the
  // load failed.
  void WakeWaiters(const void* bytes, size_t size);

 private:
  friend class LoadWaiter;
  friend class PendingLoads;

  const Key key_;
  bool overtaken_ = false;
  LoadWaiter* waiters_ = nullptr;
  PendingLoad* next_ = nullptr;
};

// A thread that wants the result of another's load.
class LoadWaiter {
 public:
  LoadWaiter(PendingLoad& load, Lock& shard_lock, void* out);

  // Whether the load succeeded. Requires that no lock is held. It is a cancellation point.
  bool Wait();

 private:
  friend class PendingLoad;

  void SleepUntilDone();
  bool TryToLeave();

  Lock& shard_lock_;
  void* const out_;
  PendingLoad* load_;  // null once it has ended
  LoadWaiter* next_;
  std::mutex mutex_;  // guards the next two
  bool done_ = false;
  bool loaded_ = false;
  // Some libraries make std::condition_variable::wait() noexcept, so that cancelling it aborts.
  pthread_cond_t woken_ = PTHREAD_COND_INITIALIZER;
};

class alignas(64) PendingLoads {
 public:
  PendingLoad* Find(Key key) const {
    PendingLoad* load = first_;
    while (load != nullptr && load->key_ != key) load = load->next_;
    return load;
  }

  void Add(PendingLoad& load) {
    load.next_ = first_;
    first_ = &load;
  }

  // Takes the loads of keys in [first, last] off the list, so that no later lookup joins them.
  void Overtake(Key first, Key last) {
    for (PendingLoad** link = &first_; *link != nullptr;) {
      PendingLoad& load = **link;
      if (first <= load.key_ && load.key_ <= last) {
        load.overtaken_ = true;
        *link = load.next_;
      } else {
        link = &load.next_;
      }
    }
  }

 private:
  PendingLoad* first_ = nullptr;
};

}  // namespace blk::engine
