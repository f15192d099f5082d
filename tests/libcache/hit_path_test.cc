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

TEST(LookupPart, CopiesJustThoseBytes) {
  constexpr size_t kSize = 100;
  std::vector<std::byte> block(kSize);
  std::iota(reinterpret_cast<uint8_t*>(block.data()),
            reinterpret_cast<uint8_t*>(block.data()) + kSize, 1);
  for (const char* policy : {"adaptive", "lru"}) {
    blk::Cache cache(4, kSize, policy);
    cache.Put(1, 2, block);
    for (size_t offset = 0; offset <= kSize; offset += 5) {
      for (size_t length = 0; offset + length <= kSize; ++length) {
        std::vector<std::byte> out(length + 2);
        std::vector<std::byte> expected = out;
        std::ranges::copy(std::span(block).subspan(offset, length), expected.begin() + 1);
        ASSERT_TRUE(cache.LookupPart(1, 2, offset, std::span(out).subspan(1, length)));
        ASSERT_EQ(out, expected) << length << " at " << offset;
      }
    }
    EXPECT_FALSE(cache.LookupPart(0, 2, 0, block));
    EXPECT_EQ(cache.Counters().misses, 1U);
    for (const auto& [offset, length] :
         {std::pair(kSize, size_t{1}), {1, SIZE_MAX}, {kSize + 1, 0}}) {
      EXPECT_EQ(blkcache_lookup_part(cache.handle(), 1, 2, 0, offset, length, block.data()),
                BLKCACHE_ERROR_ARGUMENT);
    }
    EXPECT_THROW(cache.LookupPart(1, 2, 0, block, BLKCACHE_KEEP_PIN), blk::Error);
  }
}

TEST(LookupPart, IsAUseUnlessItIsCold) {
  for (const uint32_t flags : {0U, BLKCACHE_COLD}) {
    TestCache cache(Options(2, "sieve"));
    cache.Fill(0, 2);
    std::byte byte{};
    EXPECT_TRUE(cache.LookupPart(0, 0, 8, {&byte, 1}, flags));
    cache.Add(2);
    EXPECT_EQ(cache.Contains(0, 0), flags == 0);
    EXPECT_EQ(cache.Counters().hits, 1U);
  }
}

// The later rounds take light pins, and the first of each pair is still held during the second.
TEST(PinBatch, GivesEachKeyItsOwnPinOrResult) {
  constexpr size_t kKeys = 70;
  std::vector<uint64_t> keys(kKeys);
  for (size_t at = 0; at < kKeys; ++at) keys[at] = at * 7 % 60;  // some twice, and ten absent
  std::vector<uint32_t> disks(kKeys);
  for (const blkcache_options& options :
       {Options(50), Options(50, "lru"), Options(100, nullptr, 1, {60, 30, 10})}) {
    TestCache cache(options);
    cache.Fill(0, 50);
    std::vector<blk::PinnedBlock> pins[2] = {std::vector<blk::PinnedBlock>(kKeys),
                                             std::vector<blk::PinnedBlock>(kKeys)};
    for (size_t round = 0; round < 20; ++round)
      EXPECT_FALSE(cache.PinBatch(disks, keys, pins[round % 2]));
    const blkcache_counters counters = cache.Counters();
    EXPECT_EQ(counters.hits + counters.misses, 20 * kKeys);
    EXPECT_GE(counters.pinned, 50U);
    cache.EraseDisk(0);
    for (uint64_t key = 100; key < 300; ++key) cache.Add(key);
    for (std::vector<blk::PinnedBlock>& batch : pins) {
      for (size_t at = 0; at < kKeys; ++at) {
        EXPECT_EQ(batch[at] && BlockIn(batch[at]).IsWholeBlockOf(keys[at]), keys[at] < 50) << at;
      }
      batch.clear();
    }
    EXPECT_EQ(cache.Counters().pinned, 0U);
  }
}

TEST(PinBatch, ABadKeyFailsAloneAndTheOthersStayPinned) {
  TestCache cache(Options(4));
  cache.Fill(0, 2);
  const uint32_t disks[] = {0, 0, BLKCACHE_MAX_DISK + 1, 0};
  const uint64_t keys[] = {0, 9, 0, 1};
  const void* data[4] = {disks, disks, disks, disks};
  std::array<blkcache_status, 4> results{};
  EXPECT_EQ(blkcache_pin_batch(cache.handle(), disks, keys, 4, data, results.data()),
            BLKCACHE_ERROR_KEY);
  EXPECT_EQ(results, (std::array{BLKCACHE_OK, BLKCACHE_MISS, BLKCACHE_ERROR_KEY, BLKCACHE_OK}));
  EXPECT_TRUE(data[1] == nullptr && data[2] == nullptr);
  EXPECT_EQ(cache.Counters().pinned, 2U);
  EXPECT_EQ(blkcache_pin_batch(cache.handle(), nullptr, nullptr, 0, nullptr, nullptr), BLKCACHE_OK);
  EXPECT_EQ(blkcache_pin_batch(cache.handle(), disks, keys, 4, data, nullptr),
            BLKCACHE_ERROR_ARGUMENT);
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
  for (size_t turn = 0; turn < 2 * std::size(attacks); ++turn) {
    TestCache cache(Options(8, "fifo"));
    cache.Fill(0, 8);
    blk::PinnedBlock pin = LightPin(cache, 7);
    if (turn % 2 == 1) cache.PinBatch(std::array{0U}, std::array{uint64_t{7}}, {&pin, 1});
    std::thread([&] {
      attacks[turn / 2](cache);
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
