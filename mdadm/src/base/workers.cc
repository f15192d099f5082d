#include "mdadm/src/base/workers.h"

#include <pthread.h>

#include <csignal>

#include "libcache/src/cleanup.h"

namespace blk::mdadm {

Workers::~Workers() {
  {
    const std::lock_guard guard(mutex_);
    closing_ = true;
  }
  changed_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void Workers::Run(std::function<void()> job) {
  {
    const std::lock_guard guard(mutex_);
    if (unfinished_ >= threads_.size() && threads_.size() < most_) StartThread();
    jobs_.push_back(std::move(job));
    ++unfinished_;
  }
  changed_.notify_one();
}

void Workers::StartThread() {
  sigset_t all;
  sigset_t callers;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &callers);
  const Cleanup restore([&] { pthread_sigmask(SIG_SETMASK, &callers, nullptr); });
  threads_.emplace_back([this] { Work(); });
}

void Workers::Work() {
  std::unique_lock guard(mutex_);
  for (;;) {
    changed_.wait(guard, [this] { return closing_ || !jobs_.empty(); });
    if (jobs_.empty()) return;
    std::function<void()> job = std::move(jobs_.front());
    jobs_.pop_front();
    guard.unlock();
    job();
    job = nullptr;
    guard.lock();
    --unfinished_;
  }
}

}  // namespace blk::mdadm
