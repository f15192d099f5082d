#include "bench/cores.h"

#include <sched.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <chrono>
#include <exception>
#include <system_error>
#include <vector>

namespace bench {
namespace {

using Clock = std::chrono::steady_clock;

const std::vector<size_t>& AllowedCores() {
  static const std::vector<size_t> cores = [] {
    cpu_set_t set;
    if (sched_getaffinity(0, sizeof(set), &set) != 0) {
      throw std::system_error(errno, std::generic_category(), "sched_getaffinity");
    }
    std::vector<size_t> allowed;
    for (size_t core = 0; core < CPU_SETSIZE; ++core) {
      if (CPU_ISSET(core, &set)) allowed.push_back(core);
    }
    return allowed;
  }();
  return cores;
}

void SpinUntil(const std::atomic<size_t>& counter, size_t value) {
  while (counter.load(std::memory_order_acquire) != value) {
  }
}

}  // namespace

size_t CoreCount() { return AllowedCores().size(); }

void PinToCore(size_t index) {
  const size_t core = AllowedCores()[std::min(index, CoreCount() - 1)];
  cpu_set_t set;
  CPU_ZERO(&set);
  CPU_SET(core, &set);
  if (sched_setaffinity(0, sizeof(set), &set) != 0) {
    throw std::system_error(errno, std::generic_category(), "sched_setaffinity");
  }
}

CorePair::CorePair() {
  PinToCore(0);
  second_ = std::thread(&CorePair::Serve, this);
}

CorePair::~CorePair() {
  job_ = nullptr;
  busy_ = true;
  busy_.notify_one();
  second_.join();
}

double CorePair::Time(size_t threads, const Job& warm_up, const Job& timed) {
  alignas(128) std::atomic<size_t> ready = 0;
  std::array<Clock::time_point, 2> starts;
  std::array<Clock::time_point, 2> ends;
  std::array<std::exception_ptr, 2> errors;
  // A thread that fails must still reach the barrier.
  const auto attempt = [&](const Job& part, size_t thread) {
    try {
      part(thread);
    } catch (...) {
      errors[thread] = std::current_exception();
    }
  };
  const Job job = [&](size_t thread) {
    attempt(warm_up, thread);
    ++ready;
    SpinUntil(ready, threads);
    starts[thread] = Clock::now();
    attempt(timed, thread);
    ends[thread] = Clock::now();
  };
  threads == 1 ? job(0) : RunOnBoth(job);
  for (const std::exception_ptr& error : errors) {
    if (error) std::rethrow_exception(error);
  }
  const size_t last = threads - 1;
  const auto time = std::max(ends[0], ends[last]) - std::min(starts[0], starts[last]);
  return std::chrono::duration<double>(time).count();
}

double CorePair::LineNanoseconds() {
  constexpr size_t kTrips = 100;
  std::array<Clock::duration, 15> rallies{};  // their median leaves out waking up, and interrupts
  alignas(128) std::atomic<size_t> ball = 0;
  RunOnBoth([&](size_t thread) {
    size_t mine = thread;
    for (Clock::duration& rally : rallies) {
      const Clock::time_point start = Clock::now();
      for (size_t trip = 0; trip < kTrips; ++trip, mine += 2) {
        SpinUntil(ball, mine);
        ball.store(mine + 1, std::memory_order_release);
      }
      if (thread == 0) rally = Clock::now() - start;
    }
  });
  std::sort(rallies.begin(), rallies.end());
  return std::chrono::duration<double, std::nano>(rallies[rallies.size() / 2]).count() /
         (2 * kTrips);
}

void CorePair::RunOnBoth(const Job& job) {
  job_ = &job;
  busy_ = true;
  busy_.notify_one();
  job(0);
  busy_.wait(true);
}

void CorePair::Serve() {
  PinToCore(1);
  for (busy_.wait(false); job_ != nullptr; busy_.wait(false)) {
    (*job_)(1);
    busy_ = false;
    busy_.notify_one();
  }
}

}  // namespace bench
