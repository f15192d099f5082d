// A lock for sections of some hundred nanoseconds. Unlocking is a plain store, so unlike a mutex it
// does not wait for the block that was just written to reach the processor's cache.

#pragma once

#include <atomic>
#include <chrono>
#include <thread>

namespace blk::engine {

inline void PauseBriefly() {
#if defined(__x86_64__) || defined(__i386__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

class SpinLock {
 public:
  void lock() {
    if (held_.exchange(true, std::memory_order_acquire)) [[unlikely]]
      Wait();
  }
  bool try_lock() {
    return !held_.load(std::memory_order_relaxed) &&
           !held_.exchange(true, std::memory_order_acquire);
  }
  void unlock() { held_.store(false, std::memory_order_release); }

 private:
  static constexpr int kSpins = 256;
  static constexpr int kYields = 16;

  // The holder may have lost its core, and only sleeping lets one of lower priority run.
  [[gnu::noinline]] void Wait() {
    for (int tries = 0; !try_lock();) {
      if (tries == kSpins + kYields) {
        std::this_thread::sleep_for(std::chrono::microseconds(50));
      } else if (tries++ < kSpins) {
        PauseBriefly();
      } else {
        std::this_thread::yield();
      }
    }
  }

  std::atomic<bool> held_ = false;
};

}  // namespace blk::engine
