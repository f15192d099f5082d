// A cache that has been resized hits as often as one that was made at its size.

#include <functional>
#include <latch>
#include <thread>

#include "tests/libcache/hit_counter.h"

namespace {

// Loops that move on, among one-off reads, so that only history tells which blocks to keep.
double HitPercentWhileResizing(const char* policy, const std::function<size_t(size_t)>& capacity,
                               size_t reads_between_resizes) {
  constexpr size_t kReads = 120000;
  HitCounter cache(capacity(0), 1, policy);
  double hits = 0;
  for (size_t at = 0; at < kReads; ++at) {
    if (at % reads_between_resizes == 0) cache.Resize(capacity(at / reads_between_resizes));
    if (at % 4 == 0) cache.ReadNewBlock();
    hits += cache.Read(at / 6000 * 1000 + at % 900);
  }
  return 100 * hits / kReads;
}

TEST(ResizeHits, SmallStepsCostUnderAPoint) {
  for (const char* policy : {"adaptive", "s3fifo", "2q", "arc", "lirs", "wtinylfu"}) {
    const double steady = HitPercentWhileResizing(
        policy, [](size_t) { return 1000; }, 500);
    for (const size_t step : {1, 30}) {
      const auto capacity = [step](size_t turn) { return 1000 + turn % 2 * step; };
      EXPECT_GE(HitPercentWhileResizing(policy, capacity, 500), steady - 1) << policy << step;
    }
  }
}

// The small steps add up, so the policy's tables must be replaced on the way.
TEST(ResizeHits, HistoryOutlivesASteadyDrift) {
  for (const char* policy : {"adaptive", "s3fifo", "2q"}) {
    for (const int step : {-30, 30}) {
      constexpr int kStart = 2000;
      HitCounter cache(kStart, 1, policy);
      for (int at = 0; at < 2 * kStart; ++at) cache.ReadNewBlock();
      uint64_t next = 0;
      for (int turn = 1; turn <= 20; ++turn) {
        const uint64_t first = std::exchange(next, next + 20);
        const auto kept = [&] {
          int count = 0;
          for (uint64_t key = first; key < next; ++key) count += cache.Contains(0, key);
          return count;
        };
        for (uint64_t key = first; key < next; ++key) cache.Read(key);
        while (kept() != 0) cache.ReadNewBlock();
        const int capacity = kStart + turn * step;
        cache.Resize(static_cast<size_t>(capacity));
        for (uint64_t key = first; key < next; ++key) cache.Read(key);
        for (int at = 0; at < 2 * kStart; ++at) cache.ReadNewBlock();
        ASSERT_GE(kept(), 15) << policy << " at " << capacity;
      }
    }
  }
}

TEST(ResizeHits, ManyShardsCostUnderFivePointsAfterADeepShrinkAndAfterGrowingBack) {
  constexpr size_t kLarge = 1 << 15;
  for (const char* policy : AllPolicies()) {
    HitCounter resized(kLarge, 512, policy);
    for (size_t at = 0; at < kLarge; ++at) resized.ReadNewBlock();
    for (const size_t capacity : {256, 16}) {
      resized.Resize(capacity);
      HitCounter made(capacity, 0, policy);
      for (size_t at = 0; at < capacity; ++at) made.ReadNewBlock();
      for (const bool zipf : {false, true}) {
        const auto hit_percent = [&](HitCounter& cache) {
          std::mt19937_64 random(1);
          double hits = 0;
          for (size_t at = 0; at < 8000; ++at) {
            hits += cache.Read(zipf ? ZipfKey(random, 8 * capacity) : at % (capacity / 2));
          }
          return hits / 80;
        };
        EXPECT_GE(hit_percent(resized), hit_percent(made) - 5) << policy << capacity << zipf;
      }
      resized.EraseRange(0, 0, kLarge);
      for (size_t at = 0; at < capacity; ++at) resized.ReadNewBlock();
    }
    resized.Resize(kLarge);
    for (uint64_t key = 0; key < kLarge / 2; ++key) resized.Read(key);
    EXPECT_EQ(resized.Counters().resident, kLarge / 2 + 16) << policy;
  }
}

TEST(ResizeHits, AHotSetOutlivesAScanAfterTheShardsHaveMerged) {
  for (const char* policy : {"adaptive", "s3fifo", "sieve", "arc", "lirs", "2q"}) {
    HitCounter cache(4096, 16, policy);
    cache.Resize(2050);
    const auto hot_hits = [&] {
      int hits = 0;
      for (uint64_t key = 0; key < 500; ++key) hits += cache.Read(key);
      return hits;
    };
    for (int lap = 0; lap < 20; ++lap) {
      hot_hits();
      for (int at = 0; at < 400; ++at) cache.ReadNewBlock();
    }
    hot_hits();
    cache.Resize(2040);
    for (int at = 0; at < 3000; ++at) cache.ReadNewBlock();
    EXPECT_GE(hot_hits(), 450) << policy;
  }
}

TEST(ResizeHits, MergingAndSplittingShardsKeepsBlocksFillsAndTheirWaiters) {
  TestCache cache(Options(4096, nullptr, 64));
  cache.Fill(0, 10);
  blk::Reservation fill = cache.ReserveFilled(10, 1);
  std::latch loading(1);
  std::latch may_finish(1);
  std::jthread loader([&] {
    CheckedBlock block;
    cache.LookupOrLoad(0, 11, std::as_writable_bytes(std::span(&block, 1)), [&](auto) {
      loading.count_down();
      may_finish.wait();
      block = {11, 1};
    });
  });
  loading.wait();
  std::jthread waiter([&] { EXPECT_TRUE(cache.Wait(0, 10)); });
  for (const size_t capacity : {64, 4096, 64}) {
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
    cache.Resize(capacity);
    EXPECT_EQ(cache.KeysBelow(12).size(), 10U);
    EXPECT_EQ(cache.Reserve(0, 10).status(), BLKCACHE_FILLING);
    EXPECT_EQ(cache.Reserve(0, 11).status(), BLKCACHE_FILLING);
  }
  EXPECT_TRUE(fill.Commit());
  cache.Erase(0, 11);
  may_finish.count_down();
  loader.join();
  EXPECT_FALSE(cache.Contains(0, 11));
}

}  // namespace
