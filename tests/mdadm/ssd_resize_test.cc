// An SSD level that changes its size, at a start or while it runs.

#include <blkcache.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "tests/mdadm/ssd_fixture.h"

namespace {

class SsdResize : public testing::TestWithParam<bool> {
 protected:
  static constexpr size_t kBlock = 512;

  void ResizeTo(uint64_t blocks) {
    options_.ssd_size = blocks * options_.block_size;
    if (GetParam()) return ResizeSsd(array_, options_.ssd_size);
    Restart();
    mdadm_array_start(array_.get());
    EXPECT_TRUE(Eventually([&] { return Counters(array_).ssd_size == options_.ssd_size; }));
  }

  void Restart() {
    array_.reset();
    array_ = Open(disk_.table, options_);
    AwaitLoad(array_);
  }

  uint64_t Misses(uint64_t first, uint64_t count) {
    return MissesOf(array_, first, count, options_.block_size);
  }

  const TempDir dir_;
  const std::string path_ = dir_.Path("ssd");
  MemoryDisk disk_{8 << 20};
  mdadm_array_options options_ = WithSsd(path_, 200, kBlock, "id");
  ArrayPtr array_;
};

TEST_P(SsdResize, GrowingKeepsAll) {
  Restart();
  uint64_t held = 0;
  for (const uint64_t blocks : {200, 256, 257, 600, 9000}) {
    ResizeTo(blocks);
    EXPECT_EQ(Counters(array_).ssd_used, held * kBlock);
    EXPECT_EQ(Misses(0, blocks), blocks - held);
    held = blocks;
  }
  Restart();
  EXPECT_EQ(Misses(0, held), 0U);
}

TEST_P(SsdResize, ShrinkingKeepsTheHottestWhereverTheyLie) {
  for (const size_t line_blocks : {1, 8}) {
    options_ = WithSsd(path_, 8000, kBlock, "id");
    options_.ssd_line_size = line_blocks * kBlock;
    Restart();
    Misses(0, 7200);
    for (int times = 0; times < 4; ++times) Misses(7200, 800);
    Restart();  // so that the policy has only the heat to go by
    const uint64_t member_reads = Counters(array_).member_reads;
    ResizeTo(line_blocks == 1 ? 1000 : 7200);
    EXPECT_EQ(Counters(array_).ssd_used, options_.ssd_size);
    EXPECT_LT(std::filesystem::file_size(path_), options_.ssd_size + (200 << 10));
    EXPECT_LE(Counters(array_).member_reads, std::max<uint64_t>(member_reads, 8));
    Restart();
    if (line_blocks == 1) {
      EXPECT_EQ(Misses(7200, 800), 0U);
    }
    EXPECT_TRUE(SameBytes(ReadAll(array_), disk_.bytes()));
    EXPECT_EQ(Counters(array_).ssd_checksum_failures, 0U);
  }
}

// A policy orders only its own segment, and here one segment has all the heat.
TEST_P(SsdResize, ShrinkingComparesSegments) {
  options_ = WithSsd(path_, 65536, 8, "id");
  options_.cache_size = 1024 * 8;
  Restart();
  const auto read = [&](uint64_t first, uint64_t end) {
    ASSERT_EQ(mdadm_array_prefetch(array_.get(), first * 8, (end - first) * 8, nullptr),
              MDADM_ARRAY_OK);
    AwaitFills(array_);
  };
  for (int times = 0; times < 2; ++times) read(0, 60000);
  ResizeTo(200000);
  read(100000, 240000);
  ResizeTo(70000);
  const uint64_t before = Counters(array_).ssd_misses;
  read(0, 60000);
  EXPECT_LT(Counters(array_).ssd_misses - before, 600U);
}

TEST_P(SsdResize, MatchesAByteArrayUnderEveryPolicy) {
  std::string model = disk_.bytes();
  std::mt19937_64 random(1);
  for (size_t i = 0; const char* policy = blkcache_policy_name(i); ++i) {
    options_ = WithSsd(path_, 200, i % 2 == 0 ? kBlock : 100, "id");
    options_.policy = policy;
    options_.ssd_line_size = options_.block_size << i % 3;
    Restart();
    for (int resizes = 0; resizes < 4; ++resizes) {
      for (int step = 0; step < 40; ++step) RandomRequest(array_, model.data(), 0, 200000, random);
      EXPECT_EQ(Counters(array_).ssd_checksum_failures, 0U);
      ResizeTo(4 * (1 + random() % 500));
      EXPECT_GT(Counters(array_).ssd_used, 0U) << policy;
    }
  }
}

INSTANTIATE_TEST_SUITE_P(When, SsdResize, testing::Bool(),
                         [](const auto& when) { return when.param ? "Running" : "AtAStart"; });

// Its lines are spread over many segments, and move into slots that have never been written.
TEST(SsdShrink, NeedsNoMoreSpaceThanTheLevelHas) {
  const TempDir dir;
  const std::string path = dir.Path("ssd");
  MemoryDisk disk(64 << 20);
  const ArrayPtr array = Open(disk.table, WithSsd(path, 1 << 20, 4096, "id"));
  ReadAll(array);
  AwaitFills(array);
  const auto space = [&] {
    struct stat status {};
    stat(path.c_str(), &status);
    return status.st_blocks * 512;
  };
  int64_t most = 0;
  {
    const std::jthread watcher([&](const std::stop_token& stop) {
      while (!stop.stop_requested()) most = std::max(most, space());
    });
    ResizeSsd(array, 64 << 20);
  }
  EXPECT_THAT(most, testing::AllOf(testing::Ge(60 << 20), testing::Le(72 << 20)));
  EXPECT_EQ(Counters(array).ssd_used, 64U << 20);
}

TEST(SsdResizeFailure, ChangesNothing) {
  const TempDir dir;
  const std::string path = dir.Path("ssd");
  MemoryDisk disk(100 * 512);
  EXPECT_EQ(mdadm_array_resize_ssd(Open(disk.table, CacheOf(4096)).get(), 4096, nullptr),
            MDADM_ARRAY_ERROR_SSD);
  const ArrayPtr array = Open(disk.table, WithSsd(path, 100, 512, "id"));
  MissesOf(array, 0, 100, 512);

  rlimit usual{};
  getrlimit(RLIMIT_FSIZE, &usual);
  const rlimit small = {1 << 20, usual.rlim_max};
  setrlimit(RLIMIT_FSIZE, &small);
  for (const uint64_t size : {uint64_t{511}, UINT64_MAX, uint64_t{2} << 20}) {
    EXPECT_EQ(mdadm_array_resize_ssd(array.get(), size, nullptr), MDADM_ARRAY_ERROR_SSD);
  }
  setrlimit(RLIMIT_FSIZE, &usual);
  EXPECT_EQ(Counters(array).ssd_size, 100U * 512);
  EXPECT_EQ(MissesOf(array, 0, 100, 512), 0U);
}

}  // namespace
