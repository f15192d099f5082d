// The short cuts of hits: the copy of each block size, batches, and light pins.

#include <sys/wait.h>
#include <unistd.h>

#include <latch>
#include <numeric>
#include <thread>

// Only its speed would show from outside whether a thread has a row.
#include "libcache/src/engine/thread_rows.cc"
#include "tests/libcache/cache_fixture.h"

namespace {

std::vector<std::byte> Pattern(uint64_t key, size_t size) {
  std::vector<std::byte> bytes(size);
  for (size_t at = 0; at < size; ++at) bytes[at] = std::byte(1 + (key * 7 + at) % 251);
  return bytes;
}

TEST(HitPath, CopiesExactlyOneBlockOfAnySizeToAnyAddress) {
  for (const size_t size : {1, 255, 256, 257, 512, 1024, 4096, 4097}) {
    blk::Cache cache(40, size);
    cache.Resize(100);  // so that there are two extents
    constexpr size_t kKeys = 101;
    for (uint64_t key = 0; key + 1 < kKeys; ++key) cache.Insert(0, key, Pattern(key, size));
    std::vector<std::byte> expected(kKeys * size + 2);
    std::vector<std::byte> single = expected;
    std::vector<std::byte> batched = expected;
    for (uint64_t key = kKeys - 1; key-- > 0;) {
      std::ranges::copy(Pattern(key, size), &expected[1 + key * size]);
      ASSERT_TRUE(cache.Lookup(0, key, std::span(single).subspan(1 + key * size, size)));
    }
    std::vector<uint64_t> blocks(kKeys);
    std::iota(blocks.begin(), blocks.end(), 0);
    std::vector<blkcache_status> results(kKeys);
    EXPECT_FALSE(cache.LookupBatch(std::vector<uint32_t>(kKeys), blocks,
                                   std::span(batched).subspan(1, kKeys * size), results));
    EXPECT_EQ(results.back(), BLKCACHE_MISS);
    EXPECT_TRUE(single == expected && batched == expected) << size;
    EXPECT_EQ(cache.Counters().hits, 200U);
    EXPECT_EQ(cache.Counters().misses, 1U);
  }
}

// Pins the block so often that its next pin is a light one.
blk::PinnedBlock LightPin(TestCache& cache, uint64_t key) {
  for (int pins = 0; pins < 20; ++pins) (void)cache.Pin(0, key);
  return cache.Pin(0, key);
}

TEST(LightPin, KeepsItsBytesThroughEverything) {
  const std::function<void(TestCache&)> attacks[] = {
      [](TestCache& cache) { cache.Set(7, 2); }, [](TestCache& cache) { cache.Erase(0, 7); },
      [](TestCache& cache) { cache.EraseDisk(0); }, [](TestCache& cache) { cache.Resize(2); },
      [](TestCache&) {}};
  for (const auto& attack : attacks) {
    TestCache cache(Options(8, "fifo"));
    cache.Fill(0, 8);
    blk::PinnedBlock pin = LightPin(cache, 7);
    std::thread([&] {
      attack(cache);
      cache.Fill(100, 200);
    }).join();
    EXPECT_TRUE(BlockIn(pin).IsWholeBlockOf(7) && BlockIn(pin).version == 0);
    pin.Reset();
    cache.Fill(200, 300);
    const blkcache_counters counters = cache.Counters();
    EXPECT_EQ(counters.pinned, 0U);
    EXPECT_EQ(counters.resident, counters.capacity);
  }
}

TEST(LightPin, AnyNumberAreCountedAndOutliveTheirThread) {
  TestCache cache(Options(100));
  cache.Fill(0, 100);
  std::vector<blk::PinnedBlock> pins;
  for (int thread = 0; thread < 3; ++thread) {
    std::thread([&] {
      for (uint64_t key = 0; key < 100; ++key) pins.push_back(LightPin(cache, key));
    }).join();
  }
  EXPECT_EQ(cache.Counters().pinned, 100U);
  pins.resize(100);
  EXPECT_EQ(cache.Add(100), BLKCACHE_ERROR_ALL_PINNED);
  pins.clear();
  EXPECT_EQ(cache.Counters().pinned, 0U);
}

TEST(LightPin, IsGivenBackByAnotherThreadOnceOnly) {
  TestCache cache(Options(1));
  cache.Add(0);
  blk::PinnedBlock pin = LightPin(cache, 0);
  std::thread([&] {
    blkcache_unpin(cache.handle(), pin.bytes().data());
    EXPECT_EQ(cache.Add(1), BLKCACHE_OK);
  }).join();
  pin.Reset();
  EXPECT_EQ(cache.Counters().pinned, 0U);
  EXPECT_EQ(cache.Version(1), 0U);
}

TEST(LightPin, CountsTowardsTheLimit) {
  TestCache cache(Options(1));
  cache.Add(0);
  const blk::PinnedBlock light = LightPin(cache, 0);
  int pins = 1;
  for (const void* data = nullptr; blkcache_pin(cache.handle(), 0, 0, &data) == BLKCACHE_OK;)
    ++pins;
  EXPECT_EQ(pins, BLKCACHE_MAX_PINS);
}

// Calls `body` on a new thread, whose first count finds every row taken. Its argument lets them go.
void WithEveryRowTaken(blk::engine::ThreadRows& rows, auto body) {
  std::latch let_go(1);
  std::vector<std::jthread> holders;
  for (bool got_one = true; got_one;) {
    std::atomic<bool> counted = false;
    holders.emplace_back([&] {
      rows.Add(blk::engine::kMisses);
      got_one = rows.HasMine();
      counted = true;
      let_go.wait();
    });
    while (!counted) std::this_thread::yield();
  }
  std::thread([&] {
    rows.Add(blk::engine::kInsertions);
    EXPECT_FALSE(rows.HasMine());
    body([&] {
      let_go.count_down();
      holders.clear();
    });
  }).join();
}

TEST(ThreadRows, ALatecomerGetsARowOnceOneIsFree) {
  blk::engine::ThreadRows rows;
  WithEveryRowTaken(rows, [&](auto end_the_others) {
    end_the_others();
    rows.Add(blk::engine::kInsertions);
    EXPECT_TRUE(rows.HasMine());
  });
  EXPECT_EQ(rows.Sum(blk::engine::kInsertions), 2U);
}

TEST(ThreadRows, AForkFreesThoseOfTheThreadsThatItLeavesBehind) {
  blk::engine::ThreadRows rows;
  WithEveryRowTaken(rows, [&](auto end_the_others) {
    const pid_t child = fork();
    if (child == 0) {
      rows.Add(blk::engine::kInsertions);
      _exit(rows.HasMine() ? 0 : 1);
    }
    int status = -1;
    waitpid(child, &status, 0);
    EXPECT_EQ(status, 0);
    end_the_others();
  });
}

}  // namespace
