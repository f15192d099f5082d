// Which blocks the SSD level keeps over a longer life, and what keeping them costs.

#include <future>

#include "tests/mdadm/ssd_fixture.h"

namespace {

class SsdChoice : public testing::Test {
 protected:
  static constexpr size_t kBlock = 512;

  uint64_t Misses(const ArrayPtr& array, uint64_t first, uint64_t count) {
    return MissesOf(array, first, count, kBlock);
  }

  // Returns how many blocks the members were asked for.
  uint64_t Stream(const ArrayPtr& array, uint64_t begin, uint64_t end) {
    const uint64_t before = Counters(array).ssd_misses;
    for (uint64_t at = begin; at < end; at += 1 << 16) Read(array, at, 1 << 16);
    AwaitFills(array);
    return Counters(array).ssd_misses - before;
  }

  const TempDir dir_;
  const std::string path_ = dir_.Path("ssd");
  MemoryDisk disk_{64 << 20};
  mdadm_array_options options_ = WithSsd(path_, 4096, kBlock, "id");
  std::mt19937_64 random_{1};
};

TEST_F(SsdChoice, ItHasTheBlocksThatHitInMemory) {
  constexpr uint64_t kHot = 256;
  options_.cache_size = 1024 * kBlock;
  for (const char* policy : {"adaptive", "s3fifo", "lru"}) {
    options_.policy = policy;
    std::filesystem::remove(path_);
    std::string killed;
    {
      const ArrayPtr array = Open(disk_.table, options_);
      Misses(array, 100000, 4096);
      for (int step = 0; step < 16000; ++step) {
        Read(array, (random_() % kHot) * 97 * kBlock, kBlock);
        Read(array, (30000 + random_() % 100000) * kBlock, kBlock);
        if (step % 4096 == 0) AwaitFills(array);
      }
      ResizeSsd(array, options_.ssd_size + kBlock);  // which brings the file up to date
      killed = ReadFile(path_);
    }
    for (const std::string& file : {ReadFile(path_), killed}) {
      Overwrite(path_, file);
      const ArrayPtr array = Open(disk_.table, options_);
      for (uint64_t block = 0; block < kHot; ++block) Read(array, block * 97 * kBlock, kBlock);
      EXPECT_GE(Counters(array).ssd_hits, kHot * 9 / 10) << policy;
    }
  }
}

TEST_F(SsdChoice, ARestartKeepsWhichBlocksAreHot) {
  for (const char* policy : {"adaptive", "lru", "clock", "sieve", "arc"}) {
    options_.policy = policy;
    std::filesystem::remove(path_);
    {
      const ArrayPtr array = Open(disk_.table, options_);
      for (int times = 0; times < 3; ++times) Misses(array, 0, 1000);  // in the first slots
      Misses(array, 10000, 3096);
    }
    const ArrayPtr array = Open(disk_.table, options_);
    Misses(array, 20000, 2000);
    EXPECT_LE(Misses(array, 0, 1000), 4U) << policy;  // those that stayed in memory had no hit here
  }
}

TEST_F(SsdChoice, AFileThatEveryStartReadsGetsIntoALevelThatABackupFilled) {
  constexpr uint64_t kMiB = 1 << 20;
  options_ = WithSsd(path_, 16 * kMiB / 4096, 4096, "id");
  const auto backup = [&] { Stream(Open(disk_.table, options_), 0, 40 * kMiB); };
  const auto start = [&] { return Stream(Open(disk_.table, options_), 50 * kMiB, 58 * kMiB); };
  backup();
  EXPECT_EQ(start(), 8 * kMiB / 4096);
  start();
  EXPECT_EQ(start(), 0U);
  // A stream that is too long for the level stays out, however often it comes.
  for (int times = 0; times < 3; ++times) backup();
  EXPECT_EQ(start(), 0U);
}

TEST_F(SsdChoice, AMemberThatIsSlowToFlushCostsNoFill) {
  options_ = WithSsd(path_, 8192, 4096, "id");
  std::promise<void> let_go;
  std::atomic<bool> is_flushing = false;
  disk_.hook = [&, done = let_go.get_future().share()](const MemoryDisk::Call& call) {
    if (call.name == "flush") is_flushing = true, done.wait();
    return 0;
  };
  const ArrayPtr array = Open(disk_.table, options_);
  MissesOf(array, 0, 2000, 4096);
  EXPECT_TRUE(Eventually([&] { return is_flushing.load(); }));
  MissesOf(array, 2000, 6000, 4096);
  EXPECT_EQ(Counters(array).ssd_bytes_filled, 8000U * 4096);
  let_go.set_value();
}

// With blocks an eighth of the usual size, the records weigh eight times as much.
TEST_F(SsdChoice, RandomFillsOfAFullLevelWriteLittleElse) {
  options_ = WithSsd(path_, 100000, kBlock, "id");
  const ArrayPtr array = Open(disk_.table, options_);
  ASSERT_EQ(mdadm_array_prefetch(array.get(), 0, options_.ssd_size, nullptr), MDADM_ARRAY_OK);
  ResizeSsd(array, options_.ssd_size + kBlock);
  AwaitFills(array);
  const mdadm_array_counters before = Counters(array);
  for (int step = 0; step < 15000; ++step) {
    const uint64_t block = random_() % 100000;
    Write(array, block * kBlock, RandomBytes(kBlock, block));
    if (step % 256 == 0) AwaitFills(array);
  }
  AwaitFills(array);
  const mdadm_array_counters after = Counters(array);
  EXPECT_LT(after.ssd_bytes_written - before.ssd_bytes_written,
            (after.ssd_bytes_filled - before.ssd_bytes_filled) * 12 / 10);
}

TEST_F(SsdChoice, LinesGrowOnlyWithALargeLevel) {
  for (const auto& [gibibytes, line] :
       {std::pair(4U, 4096U), {16, 4096}, {17, 8192}, {40, 16384}, {100, 32768}}) {
    std::filesystem::remove(path_);
    const ArrayPtr array = Open(disk_.table, WithSsd(path_, size_t{gibibytes} << 18, 4096, "id"));
    EXPECT_EQ(Counters(array).ssd_line_size, line);
  }
}

TEST_F(SsdChoice, HydrationFillsTheGapsInLines) {
  MemoryDisk small(1001 * kBlock);
  options_ = WithSsd(path_, 1001, kBlock, "id");
  options_.ssd_line_size = 8 * kBlock;
  {
    const ArrayPtr array = Open(small.table, options_);
    for (uint64_t line = 0; line < 126; ++line) Read(array, line * 61 % 126 * 8 * kBlock, 1);
  }
  options_.flags = MDADM_ARRAY_HYDRATE;
  const ArrayPtr array = Open(small.table, options_);
  mdadm_array_start(array.get());
  EXPECT_TRUE(Eventually([&] { return Counters(array).hydration_bytes_left == 0; }));
  EXPECT_EQ(Counters(array).ssd_used, 1001 * kBlock);
}

}  // namespace
