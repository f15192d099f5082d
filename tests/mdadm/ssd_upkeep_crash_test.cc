// Crashes and damage around an SSD level's journal, its resizes, and its migration from format 1.

#include "tests/mdadm/ssd_crash_fixture.h"

namespace {

class SsdUpkeep : public SsdCrash {
 protected:
  // Cuts the power many times after each sync, where least is durable.
  int CountWrongStartsAroundSyncs(const Journal& journal) {
    int wrong = 0;
    for (size_t count = 0; count < journal.events.size(); ++count) {
      const Event& next = journal.events[count];
      if (next.disk != &Disks::ssd || next.kind != Event::kSync) continue;
      for (int cuts = 0; cuts < 12; ++cuts)
        wrong += !StartsRight(journal.AfterPowerCut(count, random_));
    }
    return wrong;
  }

  // Fills enough of the last blocks to bring on checkpoints, until older regions are unmarked.
  void OutlastTheMarks(Machine& machine, Recorder& recorder) {
    for (int checkpoints = 0; checkpoints < 9; ++checkpoints) {
      const size_t syncs = recorder.syncs();
      Write(machine.array, (kBlocks - 13) * kBlock, RandomBytes(13 * kBlock, random_()));
      AwaitFills(machine.array);
      EXPECT_TRUE(Eventually([&] { return recorder.syncs() > syncs; }));
    }
  }
};

// A hole reads as zeroes, so on a disk of zeroes any entry that comes back matches its checksum.
TEST_F(SsdUpkeep, APowerCutInAResizeLeavesNoStaleBlock) {
  for (const size_t line_blocks : {1, 2}) {
    options_.ssd_line_size = line_blocks * kBlock;
    options_.ssd_size = 256 * line_blocks * kBlock;
    Journal journal{{"", std::string(kBlocks * kBlock, 0)}, {}};
    {
      Recorder recorder(journal);
      Machine machine(*this, journal.start, &recorder);
      for (const size_t lines : {300, 20, 256, 10, 70}) {
        ReadAll(machine.array);
        Work(machine, 12, true);
        ResizeSsd(machine.array, lines * line_blocks * kBlock);
      }
    }
    EXPECT_EQ(CountWrongStarts(journal, false), 0);
    EXPECT_GT(hits_ / journal.events.size(), 10U);
  }
}

TEST_F(SsdUpkeep, TheOldJournalDoesNotBecomePartOfTheTable) {
  options_.ssd_size = 256 * kBlock;
  Journal journal{{"", std::string(kBlocks * kBlock, 0)}, {}};
  size_t before = 0;
  {
    Recorder recorder(journal);
    Machine machine(*this, journal.start, &recorder);
    const size_t syncs = recorder.syncs();
    ReadAll(machine.array);
    EXPECT_TRUE(Eventually([&] { return recorder.syncs() > syncs; }));
  }
  {
    Recorder recorder(journal);
    const Machine machine(*this, journal.AfterKill(journal.events.size()), &recorder);
    for (size_t block = 0; block < kBlocks; ++block) Write(machine.array, block * kBlock, "new");
  }
  options_.ssd_size = 2048 * kBlock;
  {
    before = journal.events.size();
    Recorder recorder(journal);
    const Machine machine(*this, journal.AfterKill(before), &recorder);
  }
  for (size_t count = before; count <= journal.events.size(); ++count) {
    for (int cuts = 0; cuts < 20; ++cuts)
      ASSERT_TRUE(StartsRight(journal.AfterPowerCut(count, random_)));
  }
}

TEST_F(SsdUpkeep, AKillInAResizeOrAMigrationLeavesItWarm) {
  for (const size_t blocks : {16, 1000, 8}) {
    options_ = WithSsd(path_, blocks, 256, "format 1");
    Journal journal{{ReadFile(BLKCACHE_SOURCE_DIR "/tests/compatibility/released/ssd-format-1"),
                     RandomBytes(16 * 256, 1).replace(3 * 256, 3, "new")},
                    {}};
    size_t longest = 0;
    {
      Recorder recorder(journal);
      const Machine machine(*this, journal.start, &recorder);
      longest = std::max(journal.start.ssd.size() + 5 * 4096, std::filesystem::file_size(path_));
    }
    for (size_t count = 0; count <= journal.events.size(); ++count) {
      const Disks killed = journal.AfterKill(count);
      EXPECT_LE(killed.ssd.size(), longest);
      const Machine machine(*this, killed, nullptr);
      EXPECT_EQ(SsdState(machine.array).phase, MDADM_ARRAY_SSD_WARM) << count;
      EXPECT_GE(Counters(machine.array).ssd_used, std::min<size_t>(blocks, 15) * 256) << count;
    }
    {
      Recorder recorder(journal);
      const Machine machine(*this, journal.AfterKill(journal.events.size()), &recorder);
      Write(machine.array, 300, RandomBytes(1000, 2));
    }
    EXPECT_EQ(CountWrongStartsAroundSyncs(journal), 0);
  }
}

// Partial writes erase blocks and leave their slots as they were, so any lost erasure shows.
TEST_F(SsdUpkeep, AnErasureOutlivesTheJournalThatItWasIn) {
  options_.ssd_size = kBlocks * kBlock;
  Journal journal{{"", RandomBytes(kBlocks * kBlock, 1)}, {}};
  {
    Recorder recorder(journal);
    Machine machine(*this, journal.start, &recorder);
    ReadAll(machine.array);
    OutlastTheMarks(machine, recorder);
    for (size_t round = 0; round < 5; ++round) {
      for (size_t block = 0; block < 15; ++block)
        Write(machine.array, (round * 15 + block) * kBlock, "new");
      OutlastTheMarks(machine, recorder);
    }
  }
  EXPECT_EQ(CountWrongStartsAroundSyncs(journal), 0);
}

TEST_F(SsdUpkeep, AStopThatEmptiesTheJournalLeavesNoStaleBlock) {
  options_.ssd_size = kBlocks * kBlock;
  Journal journal{{"", RandomBytes(kBlocks * kBlock, 1)}, {}};
  {
    Recorder recorder(journal);
    const Machine machine(*this, journal.start, &recorder);
    const size_t syncs = recorder.syncs();
    ReadAll(machine.array);
    EXPECT_TRUE(Eventually([&] { return recorder.syncs() > syncs; }));
    for (size_t block = 0; block < 20; ++block) Write(machine.array, block * kBlock, "new");
  }
  for (int times = 0; times < 5; ++times) EXPECT_EQ(CountWrongStartsAroundSyncs(journal), 0);
}

TEST_F(SsdUpkeep, DamageToTheJournalNeverBringsABlockBack) {
  options_.ssd_size = 65536 * 8;
  options_.block_size = 8;
  options_.cache_size = 64;
  Journal journal{{"", RandomBytes(kBlocks * kBlock, 1)}, {}};
  Recorder recorder(journal);
  ASSERT_EQ(
      mdadm_array_prefetch(Machine(*this, journal.start, &recorder).array.get(), 0, 4096, nullptr),
      0);
  const Machine machine(*this, journal.AfterKill(journal.events.size()), &recorder);
  const std::string unmarked = ReadFile(path_).substr(4096, 4096);
  Write(machine.array, 0, "new");
  ASSERT_TRUE(Eventually([&] { return ReadFile(path_).substr(4096, 4096) == unmarked; }));

  std::string level = ReadFile(path_);
  const size_t first_page = level.size() - 128 * 4096;
  const std::string copy = dir_.Path("copy");
  options_.ssd = copy.c_str();
  for (const bool is_damaged : {false, true}) {
    level[first_page + 2000] = static_cast<char>(level[first_page + 2000] ^ is_damaged);
    Overwrite(copy, level);
    MemoryDisk disk(machine.disk.bytes());
    EXPECT_THAT(
        SsdState(Open(disk.table, options_)).message,
        testing::HasSubstr(is_damaged ? "its journal is damaged" : "warm, with 511 blocks"));
  }
}

// Long erasures go by slots, while a shrink moves lines from the last slots to the first.
TEST_F(SsdUpkeep, ResizesRacingRequestsLeaveNoStaleBlock) {
  constexpr size_t kSmall = 8;
  constexpr size_t kStripe = 40000 * kSmall;
  MemoryDisk disk(3 * kStripe);
  options_ = WithSsd(path_, 3 * kStripe / kSmall, kSmall, "id");
  const ArrayPtr array = Open(disk.table, options_);
  std::atomic<bool> is_over = false;
  std::jthread resizer([&] {
    for (size_t turn = 0; !is_over; ++turn) {
      ResizeSsd(array, turn % 2 == 0 ? 2 * kStripe : 3 * kStripe);
      std::this_thread::sleep_for(std::chrono::milliseconds(turn % 2 * 50));
    }
  });
  const auto work = [&](size_t stripe) {
    for (uint64_t round = 0; round < 8; ++round) {
      const std::string bytes = RandomBytes(kStripe, 10 * round + stripe);
      Write(array, stripe * kStripe, bytes);
      ASSERT_TRUE(SameBytes(Read(array, stripe * kStripe, kStripe), bytes));
    }
  };
  {
    const std::jthread others[] = {std::jthread(work, 1), std::jthread(work, 2)};
    work(0);
  }
  is_over = true;
  resizer.join();
  EXPECT_TRUE(SameBytes(ReadAll(array), disk.bytes()));
  EXPECT_GT(Counters(array).ssd_hits, 0U);
  EXPECT_EQ(Counters(array).ssd_checksum_failures, 0U);
}

}  // namespace
