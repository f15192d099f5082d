#pragma once

#include <cerrno>
#include <condition_variable>
#include <mutex>

#include "mdadm/http/src/failure.h"

namespace blk::http {

// Lets one thread end the waits of others, for good.
class Cancellation {
 public:
  void Cancel() {
    const std::lock_guard guard(mutex_);
    cancelled_ = true;
    changed_.notify_all();
  }

  // These two throw Failure once it is cancelled.
  void Check() { SleepUntil({}); }
  void SleepUntil(Clock::time_point time) {
    std::unique_lock guard(mutex_);
    if (time > Clock::now()) changed_.wait_until(guard, time, [this] { return cancelled_; });
    if (cancelled_) throw Failure(ESHUTDOWN, "the member is being closed");
  }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  bool cancelled_ = false;  // guarded by mutex_
};

}  // namespace blk::http
