#include "libcache/src/engine/lock.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <ctime>

namespace blk::engine {
namespace {

using Clock = std::chrono::steady_clock;
using Futex = std::atomic<uint32_t>;

constexpr int kSpins = 256;

// Several times what it takes to wake a thread, which is how long a hand-over may idle the lock.
constexpr std::chrono::microseconds kPatience{250};

// unlock() has no fence, so it can miss a request that is made in the very instant. The lock is
// then free when this has passed, and any later unlock() sees the request.
constexpr std::chrono::milliseconds kFirstSleep{1};
constexpr std::chrono::seconds kLaterSleeps{1};

constexpr std::chrono::microseconds kShortestTurn{100};
constexpr std::chrono::milliseconds kLongestTurn{2};

constexpr std::chrono::microseconds kShortestNap{16};
constexpr int kMostNapDoublings = 6;

bool SpinUntil(auto done) {
  for (int spins = 0; spins < kSpins; ++spins) {
    if (done()) return true;
    PauseBriefly();
  }
  return false;
}

// False if the time ran out.
bool CallFutex(Futex& futex, int operation, uint32_t value, const timespec* timeout = nullptr,
               uint32_t bits = 0) {
  const int callers_errno = errno;
  const bool in_time = syscall(SYS_futex, &futex, operation, value, timeout, nullptr, bits) >= 0 ||
                       errno != ETIMEDOUT;
  errno = callers_errno;
  return in_time;
}

bool SleepWhile(Futex& futex, uint32_t value, std::chrono::nanoseconds longest) {
  const timespec timeout = {longest.count() / std::nano::den, longest.count() % std::nano::den};
  return CallFutex(futex, FUTEX_WAIT_PRIVATE, value, &timeout);
}

// So that the line moving up wakes one thread in 32.
uint32_t BitOfTicket(uint32_t ticket) { return uint32_t{1} << ticket % 32; }

}  // namespace

[[gnu::noinline]] void Lock::Wait() {
  ++waiters_;
  const auto took_it = [this] {
    return request_.load(std::memory_order_relaxed) != kHandOver && try_lock();
  };
  if (!SpinUntil(took_it)) WaitInLine();
  --waiters_;
}

void Lock::WaitInLine() {
  const uint32_t ticket = next_ticket_++;
  for (uint32_t first = first_ticket_; first != ticket; first = first_ticket_) {
    CallFutex(first_ticket_, FUTEX_WAIT_BITSET_PRIVATE, first, nullptr, BitOfTicket(ticket));
  }
  WaitAsFirst();
  const uint32_t next = ++first_ticket_;
  if (next != next_ticket_) {
    CallFutex(first_ticket_, FUTEX_WAKE_BITSET_PRIVATE, INT_MAX, nullptr, BitOfTicket(next));
  }
}

void Lock::WaitAsFirst() {
  const Clock::time_point out_of_patience = Clock::now() + kPatience;
  Request asked = kNone;
  while (!SpinUntil([this] { return request_ == kHandedOver || try_lock(); })) {
    if (asked != kHandOver) {
      asked = Clock::now() < out_of_patience ? kWake : kHandOver;
      request_ = asked;
      if (asked == kHandOver) continue;  // a short section hands over with no sleep
    }
    std::chrono::nanoseconds longest = kFirstSleep;
    while (held_ && !SleepWhile(request_, asked, longest)) longest = kLaterSleeps;
  }
  request_ = kNone;
}

// It takes the lock back to hand it over, which spares the usual unlock() a second test. If another
// thread is quicker, the request falls to that one.
[[gnu::noinline]] void Lock::AnswerRequest() {
  const auto answer = [this](uint32_t request, Request reply) {
    return request_.compare_exchange_strong(request, reply);
  };
  while (!answer(kWake, kNone)) {
    if (request_ != kHandOver || !try_lock()) return;
    if (answer(kHandOver, kHandedOver)) break;
    held_ = false;  // the asker has been and gone, but the next may have asked by now
  }
  CallFutex(request_, FUTEX_WAKE_PRIVATE, 1);
}

void Lock::LetAWaiterIn() {
  const uint32_t waiters = ++waiters_;
  unlock();
  SpinUntil([&] { return waiters_ < waiters; });
  WaitInLine();
  --waiters_;
}

// A turn is as long as the pause before it, so that slow writers do not get most of the time.
[[gnu::noinline]] void Turns::PauseIfDue(Lock& lock) {
  const Clock::time_point now = Clock::now();
  if (end_ == Clock::time_point()) end_ = now + kShortestTurn;
  if (now < end_) return;
  lock.LetAWaiterIn();
  const Clock::time_point resumed = Clock::now();
  end_ = resumed + std::clamp<Clock::duration>(resumed - now, kShortestTurn, kLongestTurn);
}

[[gnu::noinline]] void Backoff::Wait() {
  if (waits_ < kSpins) {
    PauseBriefly();
  } else {
    Futex never_woken = 0;  // nanosleep() is a cancellation point
    SleepWhile(never_woken, 0, kShortestNap * (1 << (waits_ - kSpins)));
  }
  waits_ = std::min(waits_ + 1, kSpins + kMostNapDoublings);
}

}  // namespace blk::engine
