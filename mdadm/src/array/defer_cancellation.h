#pragma once

#include <pthread.h>

namespace blk::mdadm {

// Keeps pthread_cancel() from ending the thread for as long as it lives. A thread that ended in a
// wait would leave its claim queued, and one that ended in a sync would lose the sync or its error.
class DeferCancellation {
 public:
  DeferCancellation() { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before_); }
  DeferCancellation(const DeferCancellation&) = delete;
  ~DeferCancellation() { pthread_setcancelstate(before_, &before_); }

 private:
  int before_ = PTHREAD_CANCEL_ENABLE;
};

}  // namespace blk::mdadm
