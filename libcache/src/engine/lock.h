// A lock for sections of some hundred nanoseconds. A waiter spins briefly, and then sleeps until it
// is woken. Nothing here is a cancellation point.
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
    if (wake_wanted_.load(std::memory_order_relaxed) != 0) [[unlikely]]
      WakeOne();
  }

 private:
  friend class Turns;

  void Wait();
  void WakeOne();
  void LetAWaiterIn();
  bool Sleep(std::chrono::nanoseconds longest);

  std::atomic<bool> held_ = false;
  std::atomic<uint32_t> waiters_ = 0;      // spinning or asleep
  std::atomic<uint32_t> wake_wanted_ = 0;  // 0 or 1: the futex that they sleep on
};

// Long work that shares its locks. Merely unlocking between steps would starve a waiter that
// sleeps, and yielding the processor would crawl on a busy machine.
class Turns {
 public:
  // Requires `lock`. If this turn is up and someone is waiting, they get it meanwhile.
  void MayPause(Lock& lock) {
    if (lock.waiters_.load(std::memory_order_relaxed) == 0 || Clock::now() < end_) return;
    lock.LetAWaiterIn();
    end_ = Clock::now() + kTurn;
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::microseconds kTurn{100};

  Clock::time_point end_;
};

}  // namespace blk::engine
