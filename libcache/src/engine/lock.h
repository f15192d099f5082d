// A lock for sections of some hundred nanoseconds. Nothing here is a cancellation point.
//
// 1. A waiter spins briefly, and then joins a line that is served in order.
// 2. Any thread may take a free lock past the line, since waiting for a sleeper would leave it
// idle.
// 3. But once the first in line has been so for a quarter of a millisecond, it has the lock handed
//    over. So a wait is at most that and two sections, for each thread that is ahead.
//
// Unlocking is a plain store, so unlike a mutex it does not wait for the block that was just
// written to reach the processor's cache.

#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>

namespace blk::engine {

inline void PauseBriefly() {
#if defined(__x86_64__) || defined(__i386__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

class Lock {
 public:
  void lock() {
    if (held_.exchange(true, std::memory_order_acquire)) [[unlikely]]
      Wait();
  }
  bool try_lock() {
    return !held_.load(std::memory_order_relaxed) &&
           !held_.exchange(true, std::memory_order_acquire);
  }
  void unlock() {
    held_.store(false, std::memory_order_release);
    std::atomic_signal_fence(std::memory_order_seq_cst);
    if (request_.load(std::memory_order_relaxed) != kNone) [[unlikely]]
      AnswerRequest();
  }

 private:
  friend class Turns;

  // What the first in line wants of the next unlock().
  enum Request : uint32_t { kNone, kWake, kHandOver, kHandedOver };

  void Wait();
  void WaitInLine();
  void WaitAsFirst();
  void AnswerRequest();
  void LetAWaiterIn();

  std::atomic<bool> held_ = false;
  std::atomic<uint32_t> request_ = kNone;  // the futex of the first in line
  std::atomic<uint32_t> waiters_ = 0;      // spinning or in line
  std::atomic<uint32_t> next_ticket_ = 0;
  std::atomic<uint32_t> first_ticket_ = 0;  // the futex of the rest
};

// Long work that shares its locks. Merely unlocking between steps would make each waiter sit out
// its patience, and yielding the processor would crawl on a busy machine.
class Turns {
 public:
  // Requires `lock`. If this turn is up and someone is waiting, they get it meanwhile.
  void MayPause(Lock& lock) {
    if (lock.waiters_.load(std::memory_order_relaxed) != 0) PauseIfDue(lock);
  }

 private:
  void PauseIfDue(Lock& lock);

  std::chrono::steady_clock::time_point end_;  // unset until somebody waits
};

// A wait for something that wakes nobody. It spins at first, and then takes ever longer naps.
class Backoff {
 public:
  void Wait();

 private:
  int waits_ = 0;
};

}  // namespace blk::engine
