// Waiting for a block that another thread is filling in place.

#include <algorithm>
#include <future>
#include <random>
#include <thread>

#include "tests/cancellable_thread.h"
#include "tests/libcache/cache_fixture.h"

namespace {

using namespace std::chrono_literals;

// One thread for each call that waits. Those that may load the block would load version 9.
class Waiters {
 public:
  explicit Waiters(TestCache& cache)
      : misses_before(cache.Counters().misses),
        wait(std::async(std::launch::async, [&] { return cache.Wait(0, 7); })),
        pin(std::async(std::launch::async,
                       [&] { return BlockIn(cache.LoadPinned(7, 9)).version; })),
        copy(std::async(std::launch::async, [&] { return cache.LoadCopy(7, 9); })) {
    while (cache.Counters().misses < misses_before + 2) std::this_thread::yield();
    EXPECT_EQ(wait.wait_for(200ms), std::future_status::timeout);
  }

  const uint64_t misses_before;
  std::future<bool> wait;
  std::future<uint64_t> pin;
  std::future<uint64_t> copy;
};

TEST(Fill, WaitersGetWhatIsCommitted) {
  TestCache cache(Options(8));
  blk::Reservation reservation = cache.ReserveFilled(7, 1);
  Waiters waiters(cache);
  cache.ReserveFilled(8, 1).Commit();  // in the same shard, and not theirs
  std::thread([&] { reservation.Commit(); }).join();
  EXPECT_TRUE(waiters.wait.get());
  EXPECT_EQ(waiters.pin.get(), 1U);
  EXPECT_EQ(waiters.copy.get(), 1U);
  EXPECT_EQ(cache.Counters().hits + cache.Counters().misses, 2U);
}

TEST(Fill, WaitersLoadWhatIsAbandoned) {
  TestCache cache(Options(8));
  blk::Reservation reservation = cache.ReserveFilled(7, 1);
  Waiters waiters(cache);
  reservation.Abandon();
  EXPECT_EQ(waiters.pin.get(), 9U);
  EXPECT_EQ(waiters.copy.get(), 9U);
  EXPECT_EQ(cache.Counters().insertions, 1U);
}

TEST(Fill, WaitersDoNotWaitForWhatIsOvertaken) {
  TestCache cache(Options(8));
  const blk::Reservation reservation = cache.ReserveFilled(7, 1);
  Waiters waiters(cache);
  cache.Set(7, 2);
  EXPECT_TRUE(waiters.wait.get());
  EXPECT_EQ(waiters.pin.get(), 2U);
  EXPECT_EQ(waiters.copy.get(), 2U);
}

TEST(Fill, WaitersShareTheFailureOfEitherKindOfLoad) {
  for (const bool in_place : {true, false}) {
    TestCache cache(Options(8));
    std::optional<Waiters> waiters;
    const auto fail = [&](std::span<std::byte>) {
      EXPECT_EQ(cache.Reserve(0, 7).status(), BLKCACHE_FILLING);
      waiters.emplace(cache);
      throw 1;
    };
    std::array<std::byte, sizeof(CheckedBlock)> out;
    EXPECT_THROW(in_place ? (void)cache.PinOrLoad(0, 7, fail) : cache.LookupOrLoad(0, 7, out, fail),
                 int);
    EXPECT_FALSE(waiters->wait.get());
    EXPECT_THROW(waiters->pin.get(), blk::Error);
    EXPECT_THROW(waiters->copy.get(), blk::Error);
  }
}

TEST(Fill, ACancelledLoaderOrWaiterLeavesNothingBehind) {
  TestCache cache(Options(8));
  std::atomic<bool> loading = false;
  CancellableThread loader([&] {
    (void)cache.PinOrLoad(0, 7, [&](std::span<std::byte>) {
      for (loading = true;; pthread_testcancel()) std::this_thread::yield();
    });
  });
  while (!loading) std::this_thread::yield();
  CancellableThread waiter([&] { cache.Wait(0, 7); });
  for (const CancellableThread* thread : {&waiter, &loader}) {
    thread->Cancel();
    EXPECT_TRUE(thread->JoinCancelled());
  }
  EXPECT_EQ(cache.Counters().block_bytes, 0U);
}

TEST(Fill, CallersWhoKeepTheRuleFillEachBlockOnceInAnyOrder) {
  constexpr uint64_t kKeys = 2000;
  TestCache cache(Options(kKeys, nullptr, 4));
  std::atomic<uint64_t> fills = 0;
  std::vector<std::jthread> threads;
  for (uint64_t seed = 0; seed < 8; ++seed) {
    threads.emplace_back([&, seed] {
      std::mt19937_64 random(seed);
      for (uint64_t first = 0; first < kKeys; first += 5) {
        std::array keys = {first, first + 1, first + 2, first + 3, first + 4};
        std::ranges::shuffle(keys, random);
        std::vector<blk::Reservation> mine;
        for (const uint64_t key : keys) {
          if (auto reservation = cache.ReserveFilled(key, 1))
            mine.push_back(std::move(reservation));
          std::this_thread::yield();
        }
        for (blk::Reservation& reservation : mine) fills += reservation.Commit();
        for (const uint64_t key : keys) ASSERT_TRUE(cache.Wait(0, key) && cache.Version(key));
      }
    });
  }
  threads.clear();
  EXPECT_EQ(fills, kKeys);
}

}  // namespace
