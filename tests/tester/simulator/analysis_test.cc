// The analyses, each against the slow and obvious way to get the same answer.

#include <gmock/gmock.h>

#include <cstdlib>
#include <set>

#include "tester/analysis/cache_size.h"
#include "tester/analysis/lru_curve.h"
#include "tester/analysis/online_cache.h"
#include "tester/analysis/opt_cache.h"
#include "tester/analysis/parallel.h"
#include "tester/analysis/simulation.h"
#include "tests/tester/simulator/traces.h"

namespace tester {
namespace {

using testing::ElementsAre;

TEST(StackDistanceTest, EqualsTheDepthInAnLruStack) {
  for (const uint64_t range : {1, 7, 300}) {
    // Long enough for the clock to run out several times.
    Trace trace = RandomTrace(range, 15000, range);
    trace.pages[3] = trace.pages[9000] = UINT64_MAX;
    std::vector<uint64_t> expected;
    std::vector<uint64_t> stack;
    for (const uint64_t page : trace.pages) {
      const auto found = std::find(stack.begin(), stack.end(), page);
      expected.push_back(found == stack.end() ? kInfiniteDistance
                                              : static_cast<uint64_t>(stack.end() - found));
      if (found != stack.end()) stack.erase(found);
      stack.push_back(page);
    }
    std::vector<uint64_t> distances;
    LruStack().Access(trace.pages, distances);
    EXPECT_EQ(distances, expected) << range;
  }
}

TEST(LruCurveTest, EqualsLruAtEverySize) {
  const Trace trace = RandomTrace(1, 5000, 200);
  LruCurveBuilder builder;
  builder.Add(trace.pages);
  const LruCurve curve = builder.Finish();
  for (uint64_t size = 1; size <= 210; ++size) {
    const uint64_t hits = MakeOnlineCache("lru", size)->Run(trace.View()).hits();
    ASSERT_EQ(curve.Hits(size), hits) << size;
    const uint64_t smallest = curve.SmallestSizeWith(hits).value_or(0);
    EXPECT_EQ(curve.Hits(smallest), hits);
    EXPECT_TRUE(hits == 0 || curve.Hits(smallest - 1) < hits);
  }
  EXPECT_EQ(curve.SmallestSizeWith(trace.size() - curve.distinct_pages() + 1), std::nullopt);
}

TEST(LruCurveTest, SamplingLowersItsRateToStayInBounds) {
  const Trace trace = RandomTrace(2, 400000, 60000);
  LruCurveBuilder exact;
  LruCurveBuilder sampled(0.5, 4000);
  exact.Add(trace.pages);
  for (size_t at = 0; at < trace.size(); at += 10000) {
    sampled.Add(trace.View().Between(at, at + 10000).pages);
  }
  const LruCurve truth = exact.Finish();
  const LruCurve estimate = sampled.Finish();
  EXPECT_EQ(estimate.sample_rate(), 1.0 / 16);
  EXPECT_LE(estimate.sampled_pages(), 4000);
  for (uint64_t size = 5000; size <= 60000; size += 5000) {
    EXPECT_NEAR(static_cast<double>(estimate.Hits(size)), static_cast<double>(truth.Hits(size)),
                0.04 * 400000)
        << size;
  }
}

// Searches the rest of the trace for each cached page.
uint64_t FarthestPage(const Trace& trace, size_t now, const std::map<uint64_t, bool>& cached) {
  std::pair<size_t, uint64_t> farthest;
  for (const auto& [page, dirty] : cached) {
    size_t next = now;
    while (next < trace.size() && trace.pages[next] != page) ++next;
    farthest = std::max(farthest, {next, page});
  }
  return farthest.second;
}

TEST(OptTest, EvictsThePageUsedFarthestAheadThenTheLargest) {
  for (uint64_t seed = 1; seed <= 20; ++seed) {
    const Trace trace = RandomTrace(seed, 400, 10 * seed);
    Recording recording;
    recording.Append(trace.View());
    const NextUses next_uses(recording);
    const auto cache = MakeOptCache(next_uses, seed);
    std::map<uint64_t, bool> dirty;
    Counts total;
    for (size_t i = 0; i < trace.size(); ++i) {
      const Outcome outcome = cache->Step(trace.pages[i], trace.writes[i] != 0);
      ASSERT_EQ(outcome.hit(), dirty.contains(trace.pages[i]));
      std::optional<uint64_t> victim;
      if (!outcome.hit() && dirty.size() == seed) victim = FarthestPage(trace, i, dirty);
      ASSERT_EQ(outcome.victims[0], victim);
      ASSERT_EQ(outcome.counts.writebacks, victim && dirty.extract(*victim).mapped());
      dirty[trace.pages[i]] |= trace.writes[i] != 0;
      total += outcome.counts;
    }
    const Counts at_once = MakeOptCache(next_uses, seed)->Run(trace.View());
    EXPECT_EQ(at_once.hits(), total.hits());
    EXPECT_EQ(at_once.writebacks, total.writebacks);
  }
}

TEST(LevelsTest, ADirtyPageIsWrittenBackWithItsLastCopy) {
  const auto cache = CacheDesign("lru", PerLevel{67, 0, 33}).Build(4, UINT64_MAX, nullptr);  // 2, 1
  EXPECT_FALSE(cache->Step(1, false).hit());
  EXPECT_THAT(cache->Step(1, true).counts.level_hits, ElementsAre(0, 0, 1));
  const Outcome leaves_top = cache->Step(2, false);
  EXPECT_THAT(leaves_top.victims, ElementsAre(std::nullopt, std::nullopt, 1));
  EXPECT_EQ(leaves_top.counts.writebacks, 0);
  const Outcome leaves_base = cache->Step(3, false);
  EXPECT_THAT(leaves_base.victims, ElementsAre(1, std::nullopt, 2));
  EXPECT_EQ(leaves_base.counts.writebacks, 1);
  EXPECT_THAT(cache->Step(2, false).counts.level_hits, ElementsAre(1, 0, 0));
}

TEST(RecordingTest, PlaysTheSameFromAFileOrWhereNoneCanBeMade) {
  const Trace trace = RandomTrace(3, 1000, 500);
  const TempDir dir;
  const char* const variable = std::getenv("TMPDIR");
  const std::string usual = variable == nullptr ? "/tmp" : variable;
  for (const std::string& folder : {dir.path(), dir.Path("absent")}) {
    setenv("TMPDIR", folder.c_str(), 1);
    Recording recording(300);
    for (size_t at = 0; at < 1000; at += 130) recording.Append(trace.View().Between(at, at + 130));
    Trace played;
    recording.Play([&](const Accesses& batch) {
      EXPECT_EQ(batch.start, played.size());
      played.pages.insert(played.pages.end(), batch.pages.begin(), batch.pages.end());
      played.writes.insert(played.writes.end(), batch.writes.begin(), batch.writes.end());
    });
    EXPECT_EQ(played.pages, trace.pages);
    EXPECT_EQ(played.writes, trace.writes);
    EXPECT_THAT(dir.List(), testing::IsEmpty());
  }
  setenv("TMPDIR", usual.c_str(), 1);
}

TEST(SimulateTest, StreamedAndRecordedRunsAgreeOnAnyNumberOfThreads) {
  const Trace trace = RandomTrace(4, 2 * BatchBuffer::kCapacity + 5, 3000);
  const uint64_t warmup = BatchBuffer::kCapacity + 7;
  const auto cache = MakeOnlineCache("cflru", 1000);
  cache->Run(trace.View().Before(warmup));
  const Counts expected = cache->Run(trace.View().From(warmup));
  for (const char* other : {"fifo", "opt"}) {
    for (const unsigned jobs : {1, 3}) {
      MemoryReader reader(trace);
      const Simulation simulation = Simulate(
          reader, {.designs = {other, "cflru"}, .sizes = {1000}, .warmup = {warmup}, .jobs = jobs});
      EXPECT_EQ(simulation.accesses, trace.size() - warmup);
      EXPECT_EQ(simulation.distinct_pages, 3000);
      EXPECT_EQ(simulation.first_uses, 0);
      EXPECT_EQ(simulation.runs.at(1).counts.hits(), expected.hits());
      EXPECT_EQ(simulation.runs.at(1).counts.writebacks, expected.writebacks);
    }
  }
}

TEST(SimulateTest, StreamingGivesUpCountingPagesRatherThanGrow) {
  Trace trace;
  for (uint64_t i = 0; i < 200000; ++i) trace.pages.push_back(i << 10);
  trace.writes.resize(trace.size());
  MemoryReader streamed(trace);
  EXPECT_EQ(Simulate(streamed, {{"lru"}, {10}}).distinct_pages, std::nullopt);
  MemoryReader recorded(trace);
  EXPECT_EQ(Simulate(recorded, {{"opt"}, {10}}).distinct_pages, 200000);
}

TEST(CacheSizeTest, AutoIsTenSizesUpToAllThePages) {
  const CacheSize sizes[] = {{CacheSize::Unit::kAuto, {}}};
  EXPECT_THAT(ResolveSizes(sizes, 1, 5120),
              ElementsAre(10, 20, 40, 80, 160, 320, 640, 1280, 2560, 5120));
  for (uint64_t distinct = 1; distinct < 600; ++distinct) {
    const std::vector<uint64_t> pages = ResolveSizes(sizes, 1, distinct);
    ASSERT_EQ(pages.size(), std::min<uint64_t>(distinct, 10)) << distinct;
    EXPECT_TRUE(std::is_sorted(pages.begin(), pages.end()));
    EXPECT_EQ(pages.back(), distinct);
  }
}

TEST(ParallelForTest, PassesOnATasksException) {
  const auto fail_once = [](size_t i) {
    if (i == 5) throw std::range_error("five");
  };
  EXPECT_THROW(ParallelFor(4, 100, fail_once), std::range_error);
}

}  // namespace
}  // namespace tester
