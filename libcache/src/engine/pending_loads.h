// The read-through loads that are running in one shard. The records live on the stacks of the
// threads concerned, so a load allocates nothing. Guarded by the shard's lock.

#pragma once

#include <condition_variable>
#include <cstring>
#include <mutex>

#include "libcache/src/key.h"

namespace blk::engine {

// A thread that wants the result of another's load.
class LoadWaiter {
 public:
  explicit LoadWaiter(void* out) : out_(out) {}

  // Whether the load succeeded. Requires that no lock is held.
  bool Wait() {
    std::unique_lock guard(mutex_);
    woken_.wait(guard, [this] { return done_; });
    return loaded_;
  }

 private:
  friend class PendingLoad;

  void* out_;
  LoadWaiter* next_ = nullptr;
  std::mutex mutex_;  // guards the next two
  bool done_ = false;
  bool loaded_ = false;
  std::condition_variable woken_;
};

class PendingLoad {
 public:
  explicit PendingLoad(Key key) : key_(key) {}

  // A write or an erase of the key came after the load began, so its bytes may be out of date.
  bool overtaken() const { return overtaken_; }

  void Join(LoadWaiter& waiter) {
    waiter.next_ = waiters_;
    waiters_ = &waiter;
  }

  // Requires that the load is off its list, and needs no lock. `bytes` is null if it failed.
  void WakeWaiters(const void* bytes, size_t size) {
    while (LoadWaiter* waiter = waiters_) {
      waiters_ = waiter->next_;
      if (bytes != nullptr) std::memcpy(waiter->out_, bytes, size);
      const std::lock_guard guard(waiter->mutex_);  // it is gone as soon as this is released
      waiter->done_ = true;
      waiter->loaded_ = bytes != nullptr;
      waiter->woken_.notify_one();
    }
  }

 private:
  friend class PendingLoads;

  const Key key_;
  bool overtaken_ = false;
  LoadWaiter* waiters_ = nullptr;
  PendingLoad* next_ = nullptr;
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
