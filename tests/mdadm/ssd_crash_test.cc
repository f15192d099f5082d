// The SSD level through power cuts and failures at every call.

#include <future>

#include "tests/mdadm/ssd_crash_fixture.h"

namespace {

using namespace std::chrono_literals;

TEST_F(SsdCrash, APowerCutAtEveryCallLeavesNoStaleBlock) {
  for (const size_t line_blocks : {1, 4}) {
    options_.ssd_line_size = line_blocks * kBlock;
    size_t cuts = hits_ = 0;
    for (const Journal& journal : RecordLives()) {
      EXPECT_EQ(CountWrongStarts(journal, false), 0);
      cuts += journal.events.size();
    }
    EXPECT_GT(hits_ / cuts, 15U);
  }
}

// The killed array's mark can be read, but is not durable until its successor has synced it.
TEST_F(SsdCrash, AMarkThatAKillLeftUnsyncedStillCoversTheNextWrite) {
  Journal journal = WarmThenWrite();
  const auto first_change = std::ranges::find_if(journal.events, [](const Event& event) {
    return event.disk == &Disks::member && event.kind == Event::kWrite;
  });
  ASSERT_EQ(first_change[-1].kind, Event::kSync);
  journal.events.erase(first_change - 1, journal.events.end());
  size_t count = 0;
  {
    Recorder recorder(journal);
    const Machine machine(*this, journal.AfterKill(journal.events.size()), &recorder);
    Write(machine.array, 0, RandomBytes(kBlock, 3));
    count = recorder.size();
  }
  for (int cuts = 0; cuts < 50; ++cuts)
    ASSERT_TRUE(StartsRight(journal.AfterPowerCut(count, random_)));
}

TEST_F(SsdCrash, AnEntryThatLoadingIgnoredStaysGoneOnceItsRegionIsUnmarked) {
  Journal journal = WarmThenWrite();
  while (journal.events.back().disk != &Disks::member ||
         journal.events.back().kind != Event::kWrite) {
    journal.events.pop_back();
  }
  {
    Recorder recorder(journal);
    const Machine idle(*this, journal.AfterKill(journal.events.size()), &recorder);
  }
  EXPECT_TRUE(StartsRight(journal.AfterKill(journal.events.size())));
  EXPECT_GT(hits_, 0U);
}

TEST_F(SsdCrash, ThatTestFailsIfEitherDiskIgnoresItsSyncs) {
  const Journal honest = RecordLives()[0];
  for (const auto disk : {&Disks::ssd, &Disks::member}) {
    Journal journal = honest;
    int syncs = 0;
    std::erase_if(journal.events, [&](const Event& event) {
      return event.disk == disk && event.kind == Event::kSync && ++syncs > 3;
    });
    EXPECT_GT(CountWrongStarts(journal, true), 0);
  }
}

TEST_F(SsdCrash, AFailureAtEveryCallTurnsItOffAndLeavesNoStaleBlock) {
  Journal warming{{"", RandomBytes(kBlocks * kBlock, 1)}, {}};
  {
    Recorder recorder(warming);
    ReadAll(Machine(*this, warming.start, &recorder).array);
  }
  int refusals = 0;
  for (const int failures : {1, 2, 1000000}) {
    bool struck = true;
    for (int first = 0; struck; ++first) {
      Journal journal{warming.AfterKill(warming.events.size()), {}};
      std::atomic<int> calls = 0;
      size_t before_closing = 0;
      {
        Recorder recorder(journal);
        recorder.hook = [&](std::string_view) {
          const int call = calls++;
          return call >= first && call - first < failures ? ENOSPC : 0;
        };
        Machine machine(*this, journal.start, &recorder);
        ASSERT_TRUE(machine.array || first == 0);  // a file that cannot be read might not be ours
        if (!machine.array) continue;
        const int refused = Work(machine, 12, false);
        EXPECT_TRUE(refused == 0 || failures > 2) << first;
        refusals += refused;
        AwaitFills(machine.array);
        if (failures == 1 && calls > first + 3) {
          EXPECT_THAT(SsdState(machine.array).message, testing::HasSubstr("No space left"));
        }
        before_closing = recorder.size();
      }
      struck = calls > first;
      for (const size_t count : {before_closing, journal.events.size()}) {
        ASSERT_TRUE(StartsRight(journal.AfterKill(count))) << failures << " from " << first;
        ASSERT_TRUE(StartsRight(journal.AfterPowerCut(count, random_)))
            << failures << " from " << first;
      }
    }
  }
  EXPECT_GT(refusals, 0);
}

TEST_F(SsdCrash, ItIsWarmAfterACrashOnlyWithAnIdOrWithNoWrite) {
  for (const bool writes : {false, true}) {
    for (const char* id : {static_cast<const char*>(nullptr), "id"}) {
      Images images({4096 * kBlock});
      images.options = WithSsd(path_, 4096, kBlock, id);
      std::filesystem::remove(path_);
      ReadAll(images.Open());
      std::string crashed;
      {
        const ArrayPtr array = images.Open();
        for (size_t at = 0; writes && at < 10; ++at) Write(array, at * 200000, "new");
        crashed = ReadFile(path_);
      }
      Overwrite(path_, crashed);
      const ArrayPtr array = images.Open();
      EXPECT_TRUE(SameBytes(ReadAll(array), images.Concatenated()));
      EXPECT_EQ(Counters(array).ssd_hits, !writes ? 4096U : id != nullptr ? 4096U - 10 * 16 : 0);
    }
  }
}

TEST_F(SsdCrash, FillsAndOldWritesSurviveAPowerCutWithNoFlush) {
  options_.ssd_size = kBlocks * kBlock;
  Journal journal{{"", RandomBytes(kBlocks * kBlock, 1)}, {}};
  size_t count = 0;
  {
    Recorder recorder(journal);
    const Machine machine(*this, journal.start, &recorder);
    ReadAll(machine.array);
    Write(machine.array, 0, RandomBytes(kBlocks / 2 * kBlock, 2));
    // These writes stay recent, and fill enough to bring on a checkpoint each.
    for (int times = 0; times < 30; ++times) {
      Write(machine.array, (kBlocks - 13) * kBlock, RandomBytes(13 * kBlock, random_()));
      AwaitFills(machine.array);
    }
    count = recorder.size();
  }
  for (int cuts = 0; cuts < 20; ++cuts) {
    hits_ = 0;
    EXPECT_TRUE(StartsRight(journal.AfterPowerCut(count, random_)));
    EXPECT_GE(hits_, (kBlocks - 13) * 8 / 10);
  }
}

TEST_F(SsdCrash, AMissDoesNotWaitForAHungSsdAndItsFillIsDropped) {
  options_ = WithSsd(path_, 64, 1 << 20, nullptr);
  Journal journal{{"", std::string(24 << 20, 'x')}, {}};
  Recorder recorder(journal);
  std::promise<void> let_go;
  std::atomic<bool> hangs = false;
  recorder.hook = [&, done = let_go.get_future().share()](std::string_view call) {
    if (call == "pwrite" && hangs) done.wait();
    return 0;
  };
  const Machine machine(*this, journal.start, nullptr);
  hangs = true;
  for (const size_t at : {0, 1}) {
    for (size_t block = 0; block < 24; ++block) Read(machine.array, (block << 20) + at, 1);
  }
  const mdadm_array_counters counters = Counters(machine.array);
  EXPECT_EQ(counters.ssd_queued, 16U << 20);
  EXPECT_GE(counters.ssd_bytes_dropped, 8U << 20);
  EXPECT_GE(counters.ssd_hits, 12U);
  let_go.set_value();
}

TEST_F(SsdCrash, ThreadsAndReadAheadRacingWritesLeaveNoStaleBlock) {
  constexpr size_t kStripe = 30001;
  MemoryDisk disk(4 * kStripe);
  disk.hook = [](const MemoryDisk::Call&) { return std::this_thread::yield(), 0; };
  std::string model = disk.bytes();
  options_ = WithSsd(path_, 200, kBlock, "id");
  options_.cache_size = 64 * kBlock;
  options_.read_ahead = 8 * kBlock;
  ArrayPtr array = Open(disk.table, options_);
  ReadStripesWhileChangingAhead(array, model, kStripe, 600, [](std::mt19937_64&) {});
  EXPECT_EQ(Counters(array).ssd_checksum_failures, 0U);
  EXPECT_GT(Counters(array).read_ahead_bytes, 0U);
  array.reset();
  array = Open(disk.table, options_);
  EXPECT_TRUE(SameBytes(ReadAll(array), model));
  EXPECT_GT(Counters(array).ssd_hits, 50U);
}

}  // namespace
