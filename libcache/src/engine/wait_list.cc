#include "libcache/src/engine/wait_list.h"

#include <cstring>
#include <utility>

#include "libcache/src/cleanup.h"
#include "libcache/src/engine/shard_guard.h"

namespace blk::engine {

void WaitList::MoveTo(WaitList& leaving, Key key) {
  for (Waiter** link = &first_; *link != nullptr;) {
    Waiter& waiter = **link;
    if (waiter.key_ == key) {
      *link = std::exchange(waiter.next_, std::exchange(leaving.first_, &waiter));
      waiter.list_ = nullptr;
    } else {
      link = &waiter.next_;
    }
  }
}

[[gnu::noinline]] void WaitList::Wake(LoadOutcome outcome) {
  while (first_ != nullptr) std::exchange(first_, first_->next_)->Wake(outcome);
}

void WaitList::WakeWithBlock(const void* bytes, size_t size) {
  while (first_ != nullptr) {
    Waiter& waiter = *std::exchange(first_, first_->next_);
    if (waiter.out_ != nullptr) std::memcpy(waiter.out_, bytes, size);
    waiter.Wake(waiter.out_ != nullptr ? LoadOutcome::kCopied : LoadOutcome::kLookAgain);
  }
}

Waiter::Waiter(WaitList& list, ShardLocks& locks, Key key, void* out)
    : locks_(locks), key_(key), out_(out), list_(&list), next_(std::exchange(list.first_, this)) {}

LoadOutcome Waiter::Wait() {
  Cleanup if_cancelled([this] {
    if (!TryToLeave()) SleepUntilWoken();  // as its waker is about to write to it
  });
  const LoadOutcome outcome = SleepUntilWoken();
  if_cancelled.Dismiss();
  return outcome;
}

void Waiter::Wake(LoadOutcome outcome) {
  const std::lock_guard guard(mutex_);  // the waiter is gone as soon as this is released
  outcome_ = outcome;
  pthread_cond_signal(&woken_);
}

LoadOutcome Waiter::SleepUntilWoken() {
  const std::lock_guard guard(mutex_);
  while (!outcome_) pthread_cond_wait(&woken_, mutex_.native_handle());
  return *outcome_;
}

bool Waiter::TryToLeave() {
  const ShardGuard guard(locks_, key_);
  if (list_ == nullptr) return false;
  Waiter** link = &list_->first_;
  while (*link != this) link = &(*link)->next_;
  *link = next_;
  return true;
}

}  // namespace blk::engine
