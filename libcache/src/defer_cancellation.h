#pragma once

#include <pthread.h>

namespace blk {

// Keeps pthread_cancel() from ending the thread for as long as it lives. A thread that ended in a
// callback, a wait or a sync would leave a shard half changed, a claim queued or an error lost.
class DeferCancellation {
 public:
  DeferCancellation() { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before_); }
  DeferCancellation(const DeferCancellation&) = delete;
  ~DeferCancellation() { pthread_setcancelstate(before_, &before_); }

 private:
  int before_ = PTHREAD_CANCEL_ENABLE;
};

}  // namespace blk
