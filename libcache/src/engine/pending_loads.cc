#include "libcache/src/engine/pending_loads.h"

#include <cstring>
#include <utility>

#include "libcache/src/cleanup.h"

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
    pthread_cond_signal(&waiter->woken_);
  }
}

LoadWaiter::LoadWaiter(PendingLoad& load, Lock& shard_lock, void* out)
    : shard_lock_(shard_lock), out_(out), load_(&load), next_(std::exchange(load.waiters_, this)) {}

bool LoadWaiter::Wait() {
  Cleanup if_cancelled([this] {
    if (!TryToLeave()) SleepUntilDone();  // as the bytes are on their way into its buffer
  });
  SleepUntilDone();
  if_cancelled.Dismiss();
  return loaded_;
}

void LoadWaiter::SleepUntilDone() {
  const std::lock_guard guard(mutex_);
  while (!done_) pthread_cond_wait(&woken_, mutex_.native_handle());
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
