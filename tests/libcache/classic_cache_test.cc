// What cache.h adds to the engine. tester's self-check covers the rest of its contract.

#include <cache.h>
#include <gmock/gmock.h>

#include <array>

namespace {

using testing::ElementsAre;

class ClassicCache : public testing::Test {
 protected:
  void TearDown() override { cache_destroy(); }

  static std::string HitRateReport() {
    testing::internal::CaptureStderr();
    cache_print_hit_rate();
    return testing::internal::GetCapturedStderr();
  }

  std::array<uint8_t, 256> block_{};
};

TEST_F(ClassicCache, RefusesBadSizesPoliciesAndLevels) {
  EXPECT_EQ(cache_create(1), -1);
  EXPECT_EQ(cache_create(4097), -1);
  EXPECT_EQ(cache_create_with_policy(8, "nonesuch"), -1);
  EXPECT_EQ(cache_create_with_levels(8, "lru", 0, 0, 0), -1);
  EXPECT_EQ(cache_create_with_levels(8, "lru", 110, -10, 0), -1);
  EXPECT_FALSE(cache_enabled());
  EXPECT_EQ(cache_clear(), -1);
}

TEST_F(ClassicCache, ListsItsEntriesWithTheirLastAccess) {
  ASSERT_EQ(cache_create(2), 1);
  block_[255] = 9;
  cache_insert(15, 255, block_.data());
  cache_insert(3, 4, block_.data());
  cache_lookup(0, 0, block_.data());
  cache_update(15, 255, block_.data());

  std::array<cache_entry_t, 2> entries{};
  int count = 0;
  ASSERT_EQ(cache_get_entries(entries.data(), 1, &count), 1);
  EXPECT_EQ(count, 2);
  EXPECT_FALSE(entries[1].valid);
  ASSERT_EQ(cache_get_entries(entries.data(), 2, &count), 1);
  EXPECT_THAT((std::array{entries[0].disk_num, entries[0].block_num, entries[0].clock_accesses}),
              ElementsAre(3, 4, 2));
  EXPECT_EQ(entries[1].clock_accesses, 3);
  EXPECT_EQ(entries[1].block[255], 9);

  cache_insert(1, 1, block_.data());  // listing was no access, so the updated block goes
  EXPECT_EQ(cache_erase(15, 255), -1);
  EXPECT_EQ(cache_erase(3, 4), 1);
  EXPECT_EQ(cache_clear(), 1);
  ASSERT_EQ(cache_get_entries(nullptr, 0, &count), 1);
  EXPECT_EQ(count, 0);
}

TEST_F(ClassicCache, ReportsHitsByLevelEvenAfterItIsDestroyed) {
  ASSERT_EQ(cache_create_with_policy(10, "Multi-Level"), 1);
  EXPECT_EQ(HitRateReport(), "num_hits: [0, 0, 0], num_queries: 0\nHit rate: n/a\n");
  for (const int block : {0, 1}) cache_insert(0, block, block_.data());
  for (const int block : {1, 1, 0, 2}) cache_lookup(0, block, block_.data());
  cache_lookup(16, 0, block_.data());
  cache_destroy();
  EXPECT_EQ(HitRateReport(), "num_hits: [0, 1, 2], num_queries: 4\nHit rate:  75.0%\n");

  ASSERT_EQ(cache_create(2), 1);
  cache_lookup(0, 0, block_.data());
  EXPECT_EQ(HitRateReport(), "num_hits: 0, num_queries: 1\nHit rate:   0.0%\n");
}

}  // namespace
