// The live cache on a published database trace.

#include "tester/readers/trace_reader.h"
#include "tests/libcache/cache_fixture.h"
#include "tests/shared_data.h"

namespace {

constexpr const char* kTrace = "arc/OLTP.lis.zst";

std::vector<uint64_t> ReadKeys() {
  std::vector<uint64_t> keys(1 << 20);
  std::vector<uint8_t> writes(keys.size());
  keys.resize(tester::OpenTrace(SharedPath("traces") / kTrace)->Read(keys, writes));
  return keys;
}

uint64_t Hits(const std::vector<uint64_t>& keys, const char* policy, size_t size, uint32_t shards) {
  blkcache_options options = Options(size, policy, shards);
  options.block_size = sizeof(uint64_t);
  const blk::Cache cache(options);
  uint64_t hits = 0;
  for (const uint64_t key : keys) {
    uint64_t bytes = 0;
    if (blkcache_lookup(cache.handle(), 0, key, &bytes) == BLKCACHE_OK) {
      hits += bytes == key;
    } else {
      blkcache_insert(cache.handle(), 0, key, &key);
    }
  }
  return hits;
}

TEST(LiveHitCounts, OneShardGivesTheExpectedHits) {
  SKIP_WITHOUT_SHARED_DATA();
  const std::vector<uint64_t> keys = ReadKeys();
  int rows = 0;
  for (ExpectedRow& row : ExpectedRows("hit-counts.tsv")) {
    if (row["trace"] != kTrace || row["policy"] == "opt") continue;
#ifdef __SANITIZE_ADDRESS__
    if (row["size"] != "1000") continue;
#endif
    EXPECT_EQ(Hits(keys, row["policy"].c_str(), std::stoul(row["size"]), 1),
              std::stoul(row["hits"]))
        << row["policy"] << " at " << row["size"];
    ++rows;
  }
  EXPECT_GE(rows, 8);
}

TEST(LiveHitCounts, DefaultShardingCostsAtMostHalfAPoint) {
  SKIP_WITHOUT_SHARED_DATA();
  const std::vector<uint64_t> keys = ReadKeys();
  for (const char* policy : {"lru", blkcache_policy_name(0)}) {
    for (const size_t size : {10000, 16384, 65536}) {
      EXPECT_GE(Hits(keys, policy, size, 0) + keys.size() / 200, Hits(keys, policy, size, 1))
          << policy << " at " << size;
    }
  }
}

}  // namespace
