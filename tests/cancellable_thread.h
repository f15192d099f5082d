#pragma once

#include <pthread.h>

#include <functional>
#include <utility>

// A thread that a test may cancel, and must join.
class CancellableThread {
 public:
  explicit CancellableThread(std::function<void()> body) : body_(std::move(body)) {
    pthread_create(&thread_, nullptr, Run, this);
  }
  CancellableThread(const CancellableThread&) = delete;

  void Cancel() const { pthread_cancel(thread_); }

  // Waits for its end, and says whether cancellation brought that about.
  bool JoinCancelled() const {
    void* result = nullptr;
    pthread_join(thread_, &result);
    return result == PTHREAD_CANCELED;
  }

 private:
  static void* Run(void* self) {
    static_cast<CancellableThread*>(self)->body_();
    return nullptr;
  }

  std::function<void()> body_;
  pthread_t thread_{};
};
