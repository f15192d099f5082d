#include "libcache/src/engine/lock.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <ctime>

namespace blk::engine {
namespace {

constexpr int kSpins = 256;

// unlock() has no fence, so it can miss a request to be woken that is made in the very instant. The
// lock is then free when this has passed, and any later unlock() sees the request.
constexpr std::chrono::milliseconds kFirstSleep{1};
constexpr std::chrono::seconds kLaterSleeps{1};

bool SpinUntil(auto done) {
  for (int spins = 0; spins < kSpins; ++spins) {
    if (done()) return true;
    PauseBriefly();
  }
  return false;
}

}  // namespace

[[gnu::noinline]] void Lock::Wait() {
  ++waiters_;
  bool slept = false;
  while (!SpinUntil([this] { return try_lock(); })) {
    wake_wanted_.exchange(1);
    std::chrono::nanoseconds longest = kFirstSleep;
    while (held_.load() && !Sleep(longest)) longest = kLaterSleeps;
    slept = true;
  }
  // The wake-up that this thread took may have been wanted by others too.
  if (--waiters_ != 0 && slept) wake_wanted_.store(1);
}

[[gnu::noinline]] void Lock::WakeOne() {
  if (wake_wanted_.exchange(0) != 0) syscall(SYS_futex, &wake_wanted_, FUTEX_WAKE_PRIVATE, 1);
}

[[gnu::noinline]] void Lock::LetAWaiterIn() {
  const uint32_t waiters = ++waiters_;
  unlock();
  const auto one_got_in = [&] { return waiters_.load() < waiters; };
  if (!SpinUntil(one_got_in)) {
    wake_wanted_.exchange(1);
    if (!one_got_in()) Sleep(kFirstSleep);
  }
  lock();
  if (--waiters_ != 0) wake_wanted_.store(1);
}

// False if the time ran out.
bool Lock::Sleep(std::chrono::nanoseconds longest) {
  const timespec timeout = {longest.count() / std::nano::den, longest.count() % std::nano::den};
  const int callers_errno = errno;
  const bool woken =
      syscall(SYS_futex, &wake_wanted_, FUTEX_WAIT_PRIVATE, 1, &timeout) == 0 || errno != ETIMEDOUT;
  errno = callers_errno;
  return woken;
}

}  // namespace blk::engine
