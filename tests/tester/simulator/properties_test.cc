// What must hold for every registered policy, on seeded random traces.

#include <blkcache.h>
#include <gtest/gtest.h>

#include "libcache/src/key.h"
#include "tester/analysis/online_cache.h"
#include "tester/analysis/simulation.h"
#include "tests/tester/simulator/traces.h"

namespace tester {
namespace {

using LiveCache = std::unique_ptr<blkcache, void (*)(blkcache*)>;

LiveCache MakeLiveCache(const CacheDesign& design, uint64_t size) {
  blkcache_options options = BLKCACHE_OPTIONS_INIT;
  options.capacity = size;
  options.block_size = 1;
  options.policy = design.policy.c_str();
  options.shards = 1;
  for (size_t level = 0; design.level_percent && level < kLevelCount; ++level) {
    options.level_percent[level] = static_cast<uint32_t>(design.level_percent->at(level));
  }
  blkcache* cache = nullptr;
  EXPECT_EQ(blkcache_create(&options, &cache), BLKCACHE_OK);
  return {cache, blkcache_destroy};
}

void ExpectAgreement(const CacheDesign& design, uint64_t size, const Trace& trace) {
  SCOPED_TRACE(design.Label() + " at " + std::to_string(size));
  const LiveCache live = MakeLiveCache(design, size);
  const auto simulated = design.Build(size, UINT64_MAX, nullptr);
  Counts total;
  for (size_t i = 0; i < trace.size(); ++i) {
    // The live cache writes through, so to it every access is a read.
    const uint64_t key = trace.pages[i];
    const Outcome outcome = simulated->Step(key, false);
    char block = 0;
    const bool hit =
        blkcache_lookup(live.get(), blk::DiskOf(key), blk::BlockOf(key), &block) == BLKCACHE_OK;
    if (!hit) blkcache_insert(live.get(), blk::DiskOf(key), blk::BlockOf(key), &block);
    ASSERT_EQ(outcome.hit(), hit) << "access " << i;
    total += outcome.counts;
  }
  blkcache_counters counters = BLKCACHE_COUNTERS_INIT;
  ASSERT_EQ(blkcache_get_counters(live.get(), &counters), BLKCACHE_OK);
  EXPECT_EQ(std::to_array(counters.level_hits), total.level_hits);

  // Batches take another path than single steps.
  const Trace reads = {trace.pages, std::vector<uint8_t>(trace.size())};
  EXPECT_EQ(design.Build(size, UINT64_MAX, nullptr)->Run(reads.View()).level_hits,
            total.level_hits);
}

uint64_t LiveReadHits(const std::string& policy, uint64_t size, const Trace& trace) {
  const LiveCache live = MakeLiveCache(policy, size);
  uint64_t hits = 0;
  for (size_t i = 0; i < trace.size(); ++i) {
    const uint32_t disk = blk::DiskOf(trace.pages[i]);
    const uint64_t number = blk::BlockOf(trace.pages[i]);
    char block = 0;
    if (trace.writes[i] == 0 && blkcache_lookup(live.get(), disk, number, &block) == BLKCACHE_OK) {
      ++hits;
    } else {
      blkcache_put(live.get(), disk, number, &block);
    }
  }
  return hits;
}

TEST(PropertyTest, CountingOnlyReadsGivesTheLiveHitsOfLruAndOptStaysTheCeiling) {
  for (const uint64_t size : {1, 2, 5, 61, 200}) {
    const Trace trace = RandomTrace(size, 1500 + 15 * size, 3 * size + 2);
    SimulationPlan plan = {.designs = {"opt", "lru"}, .sizes = {size}, .counted = Counted::kReads};
    for (const std::string& policy : OnlinePolicyNames()) plan.designs.emplace_back(policy);
    MemoryReader reader(trace);
    const Simulation result = Simulate(reader, plan);
    EXPECT_EQ(result.accesses, std::ranges::count(trace.writes, 0));
    EXPECT_EQ(result.runs[1].counts.hits(), LiveReadHits("lru", size, trace));
    for (const RunResult& run : result.runs) {
      EXPECT_LE(run.counts.hits(), result.runs[0].counts.hits()) << run.design.Label();
    }
  }
}

TEST(PropertyTest, TheSimulatorAgreesWithTheLiveCacheAccessForAccess) {
  for (const uint64_t size : {1, 2, 3, 5, 16, 61, 200, 1100}) {
    const Trace trace = RandomTrace(size, 1500 + 15 * size, 3 * size + 2);
    for (const std::string& policy : OnlinePolicyNames()) ExpectAgreement(policy, size, trace);
  }
}

TEST(PropertyTest, TheSimulatorAgreesWithTheLiveCacheOnLevels) {
  const std::pair<uint64_t, PerLevel> splits[] = {
      {5, {60, 30, 10}}, {41, {60, 30, 10}}, {100, {10, 20, 70}}, {30, {0, 50, 50}}};
  for (const auto& [size, percent] : splits) {
    const Trace trace = RandomTrace(size, 2500, 2 * size);
    for (const std::string& policy : OnlinePolicyNames()) {
      ExpectAgreement({policy, percent}, size, trace);
    }
  }
}

TEST(PropertyTest, NoPolicyBeatsOpt) {
  SimulationPlan plan{{"opt"}, {2, 3, 7, 30, 100}};
  for (const std::string& policy : SimulatedPolicyNames()) {
    plan.designs.emplace_back(policy, PerLevel{50, 0, 50});
    if (policy != kOptPolicy) plan.designs.emplace_back(policy);
  }
  for (uint64_t seed = 1; seed <= 25; ++seed) {
    const Trace trace = RandomTrace(seed, 1000, seed * seed / 2 + 3);
    MemoryReader reader(trace);
    const std::vector<RunResult> runs = Simulate(reader, plan).runs;
    ASSERT_EQ(runs.size(), plan.designs.size() * plan.sizes.size());
    for (size_t i = 0; i < runs.size(); ++i) {
      EXPECT_LE(runs[i].counts.hits(), runs[i % plan.sizes.size()].counts.hits())
          << runs[i].design.Label() << " at " << runs[i].size << ", seed " << seed;
    }
  }
}

// The simulator builds no cache larger than the trace's distinct pages, which relies on this.
TEST(PropertyTest, NoPolicyEvictsFromACacheWithRoom) {
  const Trace trace = RandomTrace(5, 5000, 100);
  for (const std::string& policy : OnlinePolicyNames()) {
    for (const uint64_t size : {100, 1000}) {
      const Counts counts = MakeOnlineCache(policy, size)->Run(trace.View());
      EXPECT_EQ(counts.hits(), 4900) << policy;
      EXPECT_EQ(counts.writebacks, 0) << policy;
    }
  }
}

}  // namespace
}  // namespace tester
