// The link, and the planner's promises, under the virtual clock.

#include "tester/analysis/timed_cache.h"

#include <gtest/gtest.h>

#include <random>

#include "tests/shared_data.h"

namespace tester {
namespace {

using Requests = std::vector<DiskRequest>;

constexpr uint64_t kBlocksInAGiB = 1 << 18;
constexpr LinkModel kUsualLink{0.020, 125e6, 60e6};
constexpr LinkModel kOtherLinks[] = {
    {0.020, 12.5e6, 60e6}, {0.002, 125e6, 60e6}, {0.1, 125e6, 60e6}};

// 1 GiB over 1 TiB.
TimedDesign UsualDesign() { return {kUsualLink, 4096, kBlocksInAGiB, 1024 * kBlocksInAGiB}; }

TimedTotals WithoutGuessing(TimedDesign design, const Requests& requests) {
  design.guesses = false;
  return TimedCache(design).Run(requests);
}

Requests StreamOfReads(uint64_t blocks) {
  Requests requests;
  for (uint64_t block = 0; block < blocks; block += 16) requests.push_back({{block, block + 16}});
  return requests;
}

Requests UniformReads(size_t count, uint64_t first, uint64_t blocks) {
  std::mt19937_64 random(count);
  Requests requests;
  while (requests.size() < count) {
    const uint64_t block = first + random() % blocks;
    requests.push_back({{block, block + 1}});
  }
  return requests;
}

void ExpectNoHarm(TimedDesign design, const Requests& requests) {
  for (const LinkModel& link : kOtherLinks) {
    design.link = link;
    EXPECT_LE(TimedCache(design).Run(requests).seconds / WithoutGuessing(design, requests).seconds,
              1.15)
        << "at " << link.latency << " s and " << link.bandwidth << " bytes a second";
  }
}

TEST(VirtualLinkTest, RequestsWaitAndThenShareTheBandwidth) {
  VirtualLink link({1, 100});
  const uint64_t longer = link.Start(300);
  const uint64_t shorter = link.Start(100);
  EXPECT_EQ(link.RunUntil(2), std::nullopt);
  EXPECT_EQ(link.now(), 2);
  EXPECT_EQ(link.RunUntil(99), shorter);
  EXPECT_EQ(link.now(), 3);
  EXPECT_EQ(link.RunUntil(99), longer);
  EXPECT_EQ(link.now(), 5);
}

TEST(VirtualLinkTest, OneRequestGetsNoMoreThanAConnection) {
  VirtualLink link({1, 100, 25});
  const uint64_t request = link.Start(100);
  EXPECT_EQ(link.RunUntil(99), request);
  EXPECT_EQ(link.now(), 5);
}

void ExpectMeasured(const LinkModel& link) {
  TimedDesign design = UsualDesign();
  design.link = link;
  TimedCache cache(design);
  cache.Run(StreamOfReads(kBlocksInAGiB / 2));
  // What a slow connection adds to the client's own reads of 64 KiB passes for latency.
  const double lone = link.connection_bandwidth != 0 ? link.connection_bandwidth : link.bandwidth;
  const double latency = link.latency + std::max(65536 / lone - 65536 / link.bandwidth, 0.0);
  EXPECT_NEAR(cache.meter().latency() / latency, 1, 0.2) << link.latency;
  EXPECT_NEAR(cache.meter().bandwidth() / link.bandwidth, 1, 0.2) << link.latency;
}

TEST(TimedCacheTest, MeasuresTheLink) {
  for (const LinkModel& link : {kUsualLink, kOtherLinks[0], kOtherLinks[2]}) ExpectMeasured(link);
}

// Its first reads are all of one length, and so cannot tell latency from bandwidth.
TEST(TimedCacheTest, MeasuresALinkWithAShortLatency) {
  ExpectMeasured({0.002, 125e6});
  ExpectMeasured(kOtherLinks[1]);
}

TEST(TimedCacheTest, AStreamFillsTheLink) {
  const double bytes_a_second =
      (1 << 30) / TimedCache(UsualDesign()).Run(StreamOfReads(kBlocksInAGiB)).seconds;
  EXPECT_GT(bytes_a_second, 0.9 * kUsualLink.bandwidth);
  EXPECT_LT(bytes_a_second, kUsualLink.bandwidth);
}

TEST(TimedCacheTest, ReadsThroughAShortGapOnlyWhenGuessing) {
  Requests requests = UniformReads(2000, kBlocksInAGiB, 1000 * kBlocksInAGiB);
  requests.push_back({{1, 2}, true});
  for (const bool guesses : {true, false}) {
    TimedDesign design = UsualDesign();
    design.guesses = guesses;
    TimedCache cache(design);
    const uint64_t before = cache.Run(requests).requests;
    EXPECT_EQ(cache.Run(Requests{{{0, 3}}}).requests - before, guesses ? 1 : 2);
  }
}

TEST(TimedCacheTest, StopsGuessingInVainAndResumesWhenItPays) {
  TimedCache cache(UsualDesign());
  // Two reads rarely fall near each other, so it takes many to use up the regions' credit.
  cache.Run(UniformReads(10000, kBlocksInAGiB, 1000 * kBlocksInAGiB));
  const uint64_t guessed = cache.ledger().guessed();
  EXPECT_GT(guessed, 0);
  cache.Run(UniformReads(5000, kBlocksInAGiB, 1000 * kBlocksInAGiB));
  EXPECT_EQ(cache.ledger().guessed(), guessed);

  // It has a thousand reads in which to notice the change.
  const double before = cache.Run(UniformReads(1000, 0, kBlocksInAGiB / 16)).seconds;
  const Requests dense = UniformReads(2000, 0, kBlocksInAGiB / 16);
  EXPECT_LT(cache.Run(dense).seconds - before, WithoutGuessing(UsualDesign(), dense).seconds / 5);
}

// The reads are dense enough to buy regions, and the cache is too small to keep them.
TEST(TimedCacheTest, ASmallCacheSoonStopsGuessingInVain) {
  TimedDesign design = UsualDesign();
  design.cache_blocks = kBlocksInAGiB / 64;
  EXPECT_LT(TimedCache(design).Run(UniformReads(1000, 0, 8 * kBlocksInAGiB)).bytes, 100 << 20);
}

TEST(TimedCacheTest, KeepsToTheBudget) {
  constexpr uint64_t kBudget = 1000;
  const Requests requests = UniformReads(1000, 0, kBlocksInAGiB / 4);
  TimedDesign design = UsualDesign();
  const uint64_t most_bytes = WithoutGuessing(design, requests).bytes + kBudget * design.block_size;
  EXPECT_GT(TimedCache(design).Run(requests).bytes, most_bytes);
  design.guess_limit = kBudget;
  EXPECT_LE(TimedCache(design).Run(requests).bytes, most_bytes);
}

TEST(TimedCacheTest, GuessesThatAreUsedCostNoBudget) {
  TimedDesign design = UsualDesign();
  design.guess_limit = 2048;
  const Requests stream = StreamOfReads(kBlocksInAGiB / 4);
  EXPECT_LT(TimedCache(design).Run(stream).seconds, WithoutGuessing(design, stream).seconds / 10);
}

TEST(TimedCacheTest, AHugeOrWrongProfileFetchesNoMoreThanTheCacheHolds) {
  TimedDesign design = UsualDesign();
  design.cache_blocks = kBlocksInAGiB / 16;
  design.guesses = false;
  const uint64_t half = design.disk_blocks / 2;
  const Requests requests = UniformReads(500, half, half);
  const uint64_t needed = WithoutGuessing(design, requests).bytes;
  const std::vector<TimedCache::Extent> huge = {{0, design.disk_blocks}};
  std::vector<TimedCache::Extent> wrong;
  for (const DiskRequest& other : UniformReads(50000, 0, half)) wrong.push_back(other.pages);
  for (const auto& profile : {huge, wrong}) {
    const uint64_t fetched = TimedCache(design, profile).Run(requests).bytes;
    EXPECT_GT(fetched, needed);
    EXPECT_LE(fetched, needed + design.cache_blocks * design.block_size);
  }
}

struct RemoteJob {
  std::string name;
  TimedDesign design = UsualDesign();
  Requests requests;
};

std::vector<RemoteJob> RemoteJobs() {
  std::vector<RemoteJob> jobs;
  for (const ExpectedRow& row : ExpectedRows("../remote/jobs.tsv")) {
    RemoteJob& job = jobs.emplace_back();
    job.name = row.at("job");
    job.design.disk_blocks = (std::stoull(row.at("disk_bytes")) + 4095) / 4096;
    job.requests = AllDiskRequests(*OpenTrace(SharedPath("remote/" + job.name + ".csv")));
  }
  EXPECT_EQ(jobs.size(), 9);
  return jobs;
}

TEST(TimedCacheTest, AProfileIsTwentyTimesAsFastOnTwiceTheBytes) {
  SKIP_WITHOUT_SHARED_DATA();
  for (const auto& [name, design, requests] : RemoteJobs()) {
    if (name != "python-start" && name != "desktop") continue;
    std::vector<TimedCache::Extent> profile;
    for (const DiskRequest& request : requests) profile.push_back(request.pages);
    const TimedTotals with = TimedCache(design, profile).Run(requests);
    const TimedTotals without = WithoutGuessing(design, requests);
    EXPECT_GE(without.seconds / with.seconds, 20) << name;
    EXPECT_LE(with.bytes, 2 * without.bytes) << name;
  }
}

TEST(TimedCacheTest, GuessingDoesNoHarmToTheRemoteJobs) {
  SKIP_WITHOUT_SHARED_DATA();
  for (const RemoteJob& job : RemoteJobs()) {
    SCOPED_TRACE(job.name);
    ExpectNoHarm(job.design, job.requests);
  }
}

TEST(TimedCacheTest, GuessingDoesNoHarmInASmallCache) {
  SKIP_WITHOUT_SHARED_DATA();
  constexpr size_t kPrefix = 20000;
  for (const std::string name : {"OLTP", "P3", "P6"}) {
    SCOPED_TRACE(name);
    const auto trace = OpenTrace(SharedPath("traces/arc/" + name + ".lis.zst"));
    TimedDesign design = UsualDesign();
    Requests requests;
    while (requests.size() < kPrefix) requests.push_back(NextDiskRequest(*trace).value());
    design.cache_blocks = CountDistinctPages(requests) / 16;
    ExpectNoHarm(design, requests);
  }
}

}  // namespace
}  // namespace tester
