// The contract of each call of blkcache.h and blkcache.hpp, on one thread.

#include <gmock/gmock.h>

#include <numeric>
#include <set>

#include "tests/libcache/cache_fixture.h"

namespace {

using testing::ElementsAre;

blkcache_status CreateWith(auto change) {
  blkcache_options options = Options(8);
  change(options);
  auto* cache = reinterpret_cast<blkcache*>(&options);
  const blkcache_status status = blkcache_create(&options, &cache);
  EXPECT_EQ(cache != nullptr, status == BLKCACHE_OK);
  blkcache_destroy(cache);
  return status;
}

TEST(Create, NamesWhatIsWrongWithTheOptions) {
  EXPECT_EQ(CreateWith([](auto& o) { o.policy = "Clock-COLD"; }), BLKCACHE_OK);
  EXPECT_EQ(CreateWith([](auto& o) { o.shards = UINT32_MAX; }), BLKCACHE_OK);
  EXPECT_EQ(CreateWith([](auto& o) { o.struct_size = 0; }), BLKCACHE_ERROR_ARGUMENT);
  EXPECT_EQ(CreateWith([](auto& o) { o.capacity = 0; }), BLKCACHE_ERROR_CAPACITY);
  EXPECT_EQ(CreateWith([](auto& o) { o.capacity = BLKCACHE_MAX_CAPACITY + 1; }),
            BLKCACHE_ERROR_CAPACITY);
  EXPECT_EQ(CreateWith([](auto& o) { o.block_size = 0; }), BLKCACHE_ERROR_BLOCK_SIZE);
  EXPECT_EQ(CreateWith([](auto& o) { o.block_size = BLKCACHE_MAX_BLOCK_SIZE + 1; }),
            BLKCACHE_ERROR_BLOCK_SIZE);
  EXPECT_EQ(CreateWith([](auto& o) { o.policy = "opt"; }), BLKCACHE_ERROR_POLICY);
  EXPECT_EQ(CreateWith([](auto& o) { o.level_percent[0] = 99; }), BLKCACHE_ERROR_LEVELS);
  EXPECT_EQ(CreateWith([](auto& o) {
              o = Options(8, nullptr, 1, {UINT32_MAX, 101, 0});
            }),
            BLKCACHE_ERROR_LEVELS);
  const blkcache_policy empty = BLKCACHE_POLICY_INIT;
  EXPECT_EQ(CreateWith([&](auto& o) { o.custom_policy = &empty; }), BLKCACHE_ERROR_POLICY);
  EXPECT_EQ(CreateWith([](auto& o) {
              o.capacity = BLKCACHE_MAX_CAPACITY;
              o.block_size = BLKCACHE_MAX_BLOCK_SIZE;
            }),
            BLKCACHE_ERROR_NO_MEMORY);
}

TEST(Create, TakesTheStructsOfALaterVersionUnlessTheyAskForMore) {
  struct {
    blkcache_options known = Options(8);
    uint64_t later = 0;
  } options;
  options.known.struct_size = sizeof(options);
  const blk::Cache cache(options.known);
  options.later = 1;
  EXPECT_THROW(blk::Cache{options.known}, blk::Error);

  struct {
    blkcache_counters known = BLKCACHE_COUNTERS_INIT;
    uint64_t later = 7;
  } counters;
  counters.known.struct_size = sizeof(counters);
  ASSERT_EQ(blkcache_get_counters(cache.handle(), &counters.known), BLKCACHE_OK);
  EXPECT_EQ(counters.known.capacity, 8U);
  EXPECT_EQ(counters.later, 7U);
}

TEST(Calls, RefuseBadArgumentsAndChangeNothing) {
  TestCache cache(Options(8));
  CheckedBlock block(1, 1);
  const void* pinned = &block;
  for (const auto write : {blkcache_insert, blkcache_update, blkcache_put}) {
    EXPECT_EQ(write(nullptr, 0, 0, &block), BLKCACHE_ERROR_ARGUMENT);
    EXPECT_EQ(write(cache.handle(), 0, 0, nullptr), BLKCACHE_ERROR_ARGUMENT);
    EXPECT_EQ(write(cache.handle(), 1 << 16, 0, &block), BLKCACHE_ERROR_KEY);
    EXPECT_EQ(write(cache.handle(), 0, uint64_t{1} << 48, &block), BLKCACHE_ERROR_KEY);
  }
  EXPECT_EQ(blkcache_lookup(cache.handle(), 0, 0, nullptr), BLKCACHE_ERROR_ARGUMENT);
  EXPECT_EQ(blkcache_pin(cache.handle(), 1 << 16, 0, &pinned), BLKCACHE_ERROR_KEY);
  EXPECT_EQ(pinned, nullptr);
  EXPECT_EQ(blkcache_erase_disk(cache.handle(), 1 << 16), BLKCACHE_ERROR_KEY);
  EXPECT_EQ(blkcache_resize(cache.handle(), 0), BLKCACHE_ERROR_CAPACITY);
  EXPECT_EQ(cache.Counters().resident + cache.Counters().misses, 0U);

  std::set<std::string> messages;
  for (int status = BLKCACHE_ERROR_PIN_LIMIT; status <= BLKCACHE_EXISTS + 1; ++status) {
    EXPECT_TRUE(messages.insert(blkcache_status_message(blkcache_status(status))).second);
  }
}

TEST(Calls, InsertUpdatePutAndEraseAreCounted) {
  TestCache cache(Options(2, "lru"));
  EXPECT_EQ(cache.Change(1, 1), BLKCACHE_MISS);
  EXPECT_EQ(cache.Add(1, 2), BLKCACHE_OK);
  EXPECT_EQ(cache.Add(1, 3), BLKCACHE_EXISTS);
  EXPECT_EQ(cache.Version(1), 2U);
  EXPECT_EQ(cache.Set(2, 4), BLKCACHE_OK);
  EXPECT_EQ(cache.Set(1, 5), BLKCACHE_OK);
  EXPECT_EQ(cache.Add(3), BLKCACHE_OK);
  EXPECT_EQ(cache.Version(2), std::nullopt);
  EXPECT_EQ(cache.Version(1), 5U);
  EXPECT_TRUE(cache.Erase(0, 3));
  EXPECT_FALSE(cache.Erase(0, 3));

  const blkcache_counters counters = cache.Counters();
  EXPECT_EQ(counters.hits, 2U);
  EXPECT_EQ(counters.misses, 1U);
  EXPECT_EQ(counters.insertions, 3U);
  EXPECT_EQ(counters.evictions, 1U);
  EXPECT_EQ(counters.resident, 1U);
  EXPECT_EQ(counters.block_bytes, sizeof(CheckedBlock));
}

TEST(Calls, WorkAtEveryBlockSizeAndTheLargestKey) {
  for (const size_t size : {1UL, 3UL, 520UL, 4096UL, 12288UL, BLKCACHE_MAX_BLOCK_SIZE}) {
    blk::Cache cache(2, size);
    cache.Resize(3);
    for (uint32_t i = 0; i < 3; ++i) {
      const std::vector<std::byte> bytes(size, static_cast<std::byte>(i + 1));
      ASSERT_TRUE(cache.Insert(BLKCACHE_MAX_DISK - i, BLKCACHE_MAX_BLOCK, bytes));
      const blk::PinnedBlock pin = cache.Pin(BLKCACHE_MAX_DISK - i, BLKCACHE_MAX_BLOCK);
      EXPECT_EQ(std::memcmp(pin.bytes().data(), bytes.data(), size), 0);
      EXPECT_EQ(reinterpret_cast<uintptr_t>(pin.bytes().data()) % std::min(size & -size, 4096UL),
                0U);
    }
    EXPECT_EQ(cache.Counters().pinned, 0U);
    cache.EraseDisk(BLKCACHE_MAX_DISK);
    EXPECT_EQ(cache.Counters().block_bytes, 2 * size);
  }
}

TEST(EraseRange, StopsAtItsEndsAndAtTheDisk) {
  for (const size_t capacity : {12, 1000}) {  // by a scan, and key by key
    TestCache cache(Options(capacity, nullptr, 4));
    const CheckedBlock other(0, 0);
    blkcache_insert(cache.handle(), 1, 0, &other);
    cache.Fill(0, 10);
    cache.Add(BLKCACHE_MAX_BLOCK);
    cache.EraseRange(0, 0, 0);
    cache.EraseRange(0, 1, 8);
    cache.EraseRange(0, BLKCACHE_MAX_BLOCK - 1, UINT64_MAX);
    EXPECT_THAT(cache.KeysBelow(10), ElementsAre(0, 9));
    cache.EraseDisk(0);
    EXPECT_EQ(cache.Counters().resident, 1U);
    EXPECT_TRUE(cache.Contains(1, 0));
  }
}

TEST(LookupBatch, GivesEachKeyItsOwnResult) {
  TestCache cache(Options(100));
  cache.Fill(0, 40);
  std::vector<uint32_t> disks(41);
  std::vector<uint64_t> keys(41);
  std::iota(keys.rbegin(), keys.rend(), 0);
  std::vector<CheckedBlock> out(41);
  std::vector<blkcache_status> results(41);
  const auto run = [&](size_t first) {
    return blkcache_lookup_batch(cache.handle(), &disks[first], &keys[first], 41 - first,
                                 &out[first], &results[first]);
  };
  EXPECT_EQ(run(1), BLKCACHE_OK);
  for (size_t i = 1; i < 41; ++i) EXPECT_TRUE(out[i].IsWholeBlockOf(keys[i]));
  EXPECT_FALSE(cache.LookupBatch(disks, keys, std::as_writable_bytes(std::span(out)), results));
  disks[5] = 1 << 16;
  EXPECT_EQ(run(0), BLKCACHE_ERROR_KEY);
  EXPECT_THAT((std::array{results[0], results[5], results[40]}),
              ElementsAre(BLKCACHE_MISS, BLKCACHE_ERROR_KEY, BLKCACHE_OK));
}

TEST(Shards, ATinyCacheHoldsItsWholeCapacity) {
  for (const char* policy : AllPolicies()) {
    for (const size_t capacity : {1, 2, 3, 17, 100}) {
      for (const uint32_t shards : {0, 16}) {
        TestCache cache(Options(capacity, policy, shards));
        cache.Fill(0, capacity);
        EXPECT_EQ(cache.KeysBelow(capacity).size(), capacity) << policy;
        cache.Fill(capacity, 200);
        EXPECT_EQ(cache.KeysBelow(200).size(), capacity) << policy;
      }
    }
  }
}

TEST(Promise3, PinnedBytesOutliveUpdatesErasesEvictionsAndResizes) {
  for (const char* policy : AllPolicies()) {
    SCOPED_TRACE(policy);
    TestCache cache(Options(64, policy, 4));
    cache.Fill(0, 64);
    std::vector<blk::PinnedBlock> pins;
    for (uint64_t key = 60; key < 64; ++key) pins.push_back(cache.Pin(0, key));
    EXPECT_EQ(cache.Change(60, 1), BLKCACHE_OK);
    EXPECT_EQ(cache.Version(60), 1U);
    EXPECT_TRUE(cache.Erase(0, 61));
    cache.Fill(100, 400);
    EXPECT_EQ(cache.Version(62), 0U);
    for (const size_t capacity : {1000, 1, 200}) {
      cache.Resize(capacity);
      for (uint64_t key = 0; key < 300; ++key) cache.Set(key, 2);
    }
    EXPECT_EQ(cache.Counters().pinned, 4U);
    for (uint64_t key = 60; key < 64; ++key) {
      EXPECT_TRUE(BlockIn(pins[key - 60]).IsWholeBlockOf(key));
      EXPECT_EQ(BlockIn(pins[key - 60]).version, 0U);
    }
    pins.clear();
    cache.Fill(1000, 1300);
    EXPECT_EQ(cache.Counters().resident, 200U);
  }
}

TEST(Pins, AFullyPinnedCacheRefusesBlocksAndKeepsNoStaleOne) {
  for (const char* policy : AllPolicies()) {
    SCOPED_TRACE(policy);
    TestCache cache(Options(8, policy, 4));
    cache.Fill(0, 8);
    std::vector<blk::PinnedBlock> pins;
    for (uint64_t key = 0; key < 8; ++key) pins.push_back(cache.Pin(0, key));
    EXPECT_EQ(cache.Add(8), BLKCACHE_ERROR_ALL_PINNED);
    EXPECT_EQ(cache.Change(0, 1), BLKCACHE_ERROR_ALL_PINNED);
    EXPECT_EQ(cache.Version(0), std::nullopt);
    EXPECT_EQ(cache.Counters().block_bytes, 8 * sizeof(CheckedBlock));
    pins[5].Reset();
    cache.Fill(10, 30);  // in whichever shard, each takes the one slot
    EXPECT_THAT(cache.KeysBelow(30), ElementsAre(1, 2, 3, 4, 6, 7, 29));
  }
}

TEST(Pins, AreRefusedPastTheLimit) {
  TestCache cache(Options(1));
  cache.Add(0);
  const void* data = nullptr;
  int pins = 0;
  while (blkcache_pin(cache.handle(), 0, 0, &data) == BLKCACHE_OK) ++pins;
  EXPECT_EQ(pins, BLKCACHE_MAX_PINS);
  EXPECT_EQ(blkcache_pin(cache.handle(), 0, 0, &data), BLKCACHE_ERROR_PIN_LIMIT);
  EXPECT_EQ(cache.Version(0), 0U);
}

TEST(Levels, AHitCountsWhereItIsFoundAndIsCopiedUp) {
  TestCache cache(Options(10, "lru", 1, {60, 30, 10}));
  cache.Fill(0, 6);
  for (const uint64_t key : {5, 3, 3, 0, 0}) EXPECT_EQ(cache.Version(key), 0U);
  EXPECT_THAT(cache.Counters().level_hits, ElementsAre(1, 1, 3));

  cache.Change(0, 9);
  for (const uint64_t key : {1, 2, 4}) cache.Version(key);  // which leaves 0 on the base alone
  EXPECT_EQ(cache.Version(0), 9U);
  EXPECT_THAT(cache.Counters().level_hits, ElementsAre(5, 1, 3));
  cache.Erase(0, 0);
  EXPECT_EQ(cache.Version(0), std::nullopt);

  cache.Resize(1);
  EXPECT_EQ(cache.Add(7), BLKCACHE_OK);
  EXPECT_THAT(cache.KeysBelow(10), ElementsAre(7));
}

TEST(ReadThrough, CachesOnlyALoadThatSucceededAndWasNotOvertaken) {
  TestCache cache(Options(8));
  CheckedBlock block;
  int loads = 0;
  const auto load = [&](uint64_t key, auto meanwhile) {
    cache.LookupOrLoad(0, key, std::as_writable_bytes(std::span(&block, 1)), [&](auto /*out*/) {
      ++loads;
      block = {key, 1};
      meanwhile();
    });
  };
  load(1, [] {});
  load(1, [] {});
  EXPECT_EQ(loads, 1);
  EXPECT_THROW(load(2, [] { throw std::range_error("disk"); }), std::range_error);
  load(3, [&] { EXPECT_EQ(cache.Change(3, 2), BLKCACHE_MISS); });
  load(4, [&] { cache.Erase(0, 4); });
  load(5, [&] { cache.EraseRange(0, 5, 1000); });
  load(6, [&] { cache.Set(6, 2); });
  load(7, [&] { cache.Erase(0, 8); });
  EXPECT_THAT(cache.KeysBelow(10), ElementsAre(1, 6, 7));
  EXPECT_EQ(cache.Version(6), 2U);
}

TEST(Wrapper, RefusesABufferOfTheWrongSize) {
  blk::Cache cache(4, 16);
  std::array<std::byte, 15> small{};
  EXPECT_THAT([&] { cache.Lookup(0, 0, small); },
              testing::ThrowsMessage<blk::Error>(testing::HasSubstr("block size")));
  EXPECT_THROW(cache.Put(0, 0, small), blk::Error);
  EXPECT_TRUE(cache.Pin(0, 0).bytes().empty());
}

TEST(Pins, AnUnpinTooManyChangesNothing) {
  for (const char* policy : {"adaptive", "lru"}) {
    TestCache cache(Options(2, policy));
    cache.Fill(0, 2);
    const void* kept = cache.Pin(0, 0).bytes().data();
    const void* erased = cache.Pin(0, 1).bytes().data();
    cache.Erase(0, 1);
    blkcache_unpin(cache.handle(), kept);
    blkcache_unpin(cache.handle(), erased);
    EXPECT_EQ(cache.Version(0), 0U);
    const blk::PinnedBlock pin = cache.Pin(0, 0);
    EXPECT_EQ(cache.Counters().pinned, 1U);
    cache.Fill(2, 10);
    EXPECT_EQ(cache.KeysBelow(10), (std::vector<uint64_t>{0, 9}));
  }
}

}  // namespace
