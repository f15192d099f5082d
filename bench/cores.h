// Two threads, each on a core of its own.

#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <thread>

namespace bench {

// Of those that the process was allowed at first; `taskset` chooses them.
size_t CoreCount();

// Keeps the calling thread on that one of them, or on the last if there are too few.
void PinToCore(size_t index);

// The thread that makes it, and a second one that sleeps between jobs.
class CorePair {
 public:
  using Job = std::function<void(size_t thread)>;

  CorePair();
  ~CorePair();

  // Runs `warm_up` and then `timed` on 1 or 2 threads, which start `timed` together. Returns the
  // seconds from then until the last has ended.
  double Time(size_t threads, const Job& warm_up, const Job& timed);

  // How long a cache line takes from one core to the other: half a round trip.
  double LineNanoseconds();

 private:
  void RunOnBoth(const Job& job);
  void Serve();

  const Job* job_ = nullptr;  // null to stop
  std::atomic<bool> busy_ = false;
  std::thread second_;
};

}  // namespace bench
