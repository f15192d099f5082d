// Cold insertions and reads, under every policy.

#include <random>

#include "tests/libcache/cache_fixture.h"

namespace {

TEST(Cold, BlocksGoFirstAndInOrder) {
  for (const char* policy : AllPolicies()) {
    SCOPED_TRACE(policy);
    TestCache cache(Options(8, policy));
    cache.Fill(10, 12);
    cache.AddCold(0);
    cache.SetCold(1, 0);
    cache.Fill(12, 14);
    cache.ReserveFilled(2, 0, BLKCACHE_COLD).Commit();
    cache.LoadPinned(3, 0, BLKCACHE_COLD);
    for (uint64_t key = 0; key < 4; ++key) {
      EXPECT_EQ(cache.KeysBelow(4).at(0), key);
      cache.Add(14 + key);
    }
    EXPECT_EQ(cache.KeysBelow(20), (std::vector<uint64_t>{10, 11, 12, 13, 14, 15, 16, 17}));
  }
}

TEST(Cold, AnOrdinaryUseWarmsABlock) {
  const std::function<void(TestCache&)> uses[] = {
      [](TestCache& cache) { cache.Version(0); }, [](TestCache& cache) { (void)cache.Pin(0, 0); },
      [](TestCache& cache) { cache.Set(0, 1); }, [](TestCache& cache) { cache.LoadPinned(0, 1); }};
  for (const char* policy : AllPolicies()) {
    for (const auto& use : uses) {
      TestCache cache(Options(2, policy));
      cache.AddCold(0);
      cache.AddCold(1);
      use(cache);
      cache.Add(2);
      EXPECT_EQ(cache.KeysBelow(3), (std::vector<uint64_t>{0, 2})) << policy;
    }
  }
}

TEST(Cold, UsesChangeNoRank) {
  for (const char* policy : AllPolicies()) {
    TestCache plain(Options(30, policy));
    TestCache scanned(Options(30, policy));
    std::mt19937_64 random(1);
    for (int step = 0; step < 3000; ++step) {
      const uint64_t key = random() % 100 * (random() % 100) / 100;
      ASSERT_EQ(scanned.Access(key), plain.Access(key)) << policy << " at " << step;
      CheckedBlock block;
      const uint64_t other = random() % 100;
      if (blkcache_lookup_cold(scanned.handle(), 0, other, &block) != BLKCACHE_OK) continue;
      ASSERT_TRUE(block.IsWholeBlockOf(other) && scanned.PinCold(0, other));
      scanned.SetCold(other, 1);
    }
  }
}

TEST(Cold, AScanLeavesAFullCacheAloneYetKeepsItsNewestBlocks) {
  for (const char* policy : AllPolicies()) {
    TestCache cache(Options(640, policy));
    cache.Fill(0, 640);
    for (uint64_t key = 1000; key < 9000; ++key) cache.AddCold(key);
    EXPECT_EQ(cache.KeysBelow(640).size(), 620U) << policy;
    EXPECT_TRUE(cache.Contains(0, 8980)) << policy;
  }
}

TEST(Cold, ReadAheadSurvivesOtherMissesAndGoesWhenItStops) {
  for (const uint32_t flags : {0U, BLKCACHE_COLD}) {
    TestCache cache(Options(4096, "lru"));
    cache.Fill(100000, 104096);
    for (uint64_t key = 0; key < 3000; ++key) {
      cache.AddCold(key);
      if (key < 32) continue;
      ASSERT_EQ(BlockIn(cache.LoadPinned(key - 32, 1, flags)).version, 0U) << key;
      cache.Add(200000 + key);
    }
    cache.Fill(300000, 300256);
    EXPECT_FALSE(cache.Contains(0, 2999));
  }
}

TEST(Cold, BlocksUseFreeRoomAndKeepTheirPlaceThroughResizes) {
  TestCache cache(Options(100, "lru"));
  cache.Fill(1000, 1060);
  for (uint64_t key = 0; key < 40; ++key) cache.AddCold(key);
  cache.Resize(200);
  cache.EraseRange(0, 1000, 58);
  cache.Resize(5);
  EXPECT_EQ(cache.KeysBelow(2000), (std::vector<uint64_t>{37, 38, 39, 1058, 1059}));
  cache.Add(50);
  EXPECT_EQ(cache.KeysBelow(2000), (std::vector<uint64_t>{38, 39, 50, 1058, 1059}));
}

}  // namespace
