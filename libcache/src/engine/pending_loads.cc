#include "libcache/src/engine/pending_loads.h"

#include <cstring>
#include <utility>

namespace blk::engine {

void PendingLoad::End() {
  for (LoadWaiter* waiter = waiters_; waiter != nullptr; waiter = waiter->next_) {
    waiter->load_ = nullptr;
  }
}

void PendingLoad::WakeWaiters(const void* bytes, size_t size) {
  while (LoadWaiter* waiter = waiters_) {
    waiters_ = waiter->next_;
    if (bytes != nullptr) std::memcpy(waiter->out_, bytes, size);
    const std::lock_guard guard(waiter->mutex_);  // it is gone as soon as this is released
    waiter->done_ = true;
    waiter->loaded_ = bytes != nullptr;
    waiter->woken_.notify_one();
  }
}

LoadWaiter::LoadWaiter(PendingLoad& load, Lock& shard_lock, void* out)
    : shard_lock_(shard_lock), out_(out), load_(&load), next_(std::exchange(load.waiters_, this)) {}

bool LoadWaiter::Wait() {
  try {
    SleepUntilDone();
  } catch (...) {                         // the thread's cancellation
    if (!TryToLeave()) SleepUntilDone();  // as the bytes are on their way into its buffer
    throw;
  }
  return loaded_;
}

void LoadWaiter::SleepUntilDone() {
  std::unique_lock guard(mutex_);
  woken_.wait(guard, [this] { return done_; });
}

bool LoadWaiter::TryToLeave() {
  const std::lock_guard guard(shard_lock_);
  if (load_ == nullptr) return false;
  LoadWaiter** link = &load_->waiters_;
  while (*link != this) link = &(*link)->next_;
  *link = next_;
  return true;
}

}  // namespace blk::engine
