#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace blk::mdadm {

// Threads for work in the background. They start when first needed, and take no signals.
class Workers {
 public:
  explicit Workers(size_t most) : most_(most) {}

  // Waits for the jobs that it has.
  ~Workers();

  // Whether a job would start at once.
  bool HasRoom() const { return unfinished_.load(std::memory_order_relaxed) < most_; }

  // The job must not throw. Throws std::bad_alloc or std::system_error, and then drops it.
  void Run(std::function<void()> job);

 private:
  void StartThread();
  void Work();

  const size_t most_;
  std::mutex mutex_;  // guards the rest
  std::condition_variable changed_;
  std::atomic<size_t> unfinished_ = 0;
  std::deque<std::function<void()>> jobs_;
  std::vector<std::thread> threads_;
  bool closing_ = false;
};

}  // namespace blk::mdadm
