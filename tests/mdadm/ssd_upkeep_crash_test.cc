// Crashes and damage around an SSD level's journal, its resizes, and its migration from format 1.

#include <future>

#include "mdadm/src/ssd/intent_map.h"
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
  for (int times = 0; times < 2; ++times) EXPECT_EQ(CountWrongStartsAroundSyncs(journal), 0);
}

TEST_F(SsdUpkeep, AnErasureThatOnlyTheJournalHasSurvivesRewritesResizesAndDamage) {
  options_ = WithSsd(path_, 8192, 8, "id");
  Journal journal{{"", RandomBytes(kBlocks * kBlock, 1)}, {}};
  Disks unmarked;
  {
    Recorder recorder(journal);
    Read(Machine(*this, journal.start, &recorder).array, 0, 4096);
    const Machine machine(*this, journal.AfterKill(journal.events.size()), &recorder);
    const std::string no_marks = ReadFile(path_).substr(4096, 4096);
    Write(machine.array, 0, "new");
    ASSERT_TRUE(Eventually([&] { return ReadFile(path_).substr(4096, 4096) == no_marks; }));
    unmarked = {ReadFile(path_), machine.disk.bytes()};
  }
  for (int times = 0; times < 5; ++times) EXPECT_EQ(CountWrongStartsAroundSyncs(journal), 0);

  for (const size_t blocks : {600, 20000, 8192}) {
    options_.ssd_size = blocks * 8;
    Journal resizing{unmarked, {}};
    {
      Recorder recorder(resizing);
      const Machine machine(*this, unmarked, &recorder);
    }
    for (size_t count = 0; count <= resizing.events.size(); ++count) {
      EXPECT_STREQ(SsdState(Machine(*this, resizing.AfterKill(count), nullptr).array).message,
                   "the SSD level started warm, with 511 blocks");
    }
  }
  unmarked.ssd[unmarked.ssd.size() - 16 * 4096 + 2000] ^= 1;  // in the journal's first page
  EXPECT_THAT(SsdState(Machine(*this, unmarked, nullptr).array).message,
              testing::HasSubstr("its journal is damaged"));
}

TEST_F(SsdUpkeep, AResizeListsNoBlockThatTheMemberCouldLose) {
  options_.ssd_size = 256 * kBlock;
  Journal journal{{"", RandomBytes(kBlocks * kBlock, 1)}, {}};
  journal.events.push_back({&Disks::member, Event::kWrite, 0, RandomBytes(kBlocks * kBlock, 2)});
  {
    Recorder recorder(journal);
    const Machine machine(*this, journal.AfterKill(1), &recorder);
    MissesOf(machine.array, 0, 20, kBlock);
    ResizeSsd(machine.array, 200 * kBlock);
  }
  EXPECT_EQ(CountWrongStartsAroundSyncs(journal), 0);
}

// If the table could have the new slots while the header had not, a later growth would find them.
TEST_F(SsdUpkeep, AGrowthThatAPowerCutUndoesLeavesNothingBehind) {
  options_.ssd_size = 200 * kBlock;
  Journal journal{{"", std::string(400 * kBlock, 0)}, {}};
  size_t grown = 0;
  {
    Recorder recorder(journal);
    MissesOf(Machine(*this, journal.start, &recorder).array, 0, 200, kBlock);
    const Machine machine(*this, journal.AfterKill(journal.events.size()), &recorder);
    ResizeSsd(machine.array, 256 * kBlock);
    grown = recorder.size();
    Read(machine.array, 300 * kBlock, 10 * kBlock);
  }
  while (journal.events[grown].disk != &Disks::ssd || journal.events[grown].kind != Event::kSync)
    ++grown;
  for (int cuts = 0; cuts < 40; ++cuts) {
    Machine machine(*this, journal.AfterPowerCut(grown, random_), nullptr);
    Write(machine.array, 305 * kBlock, "new");
    ResizeSsd(machine.array, 256 * kBlock);
    machine.array.reset();
    options_.ssd_size = 256 * kBlock;
    ASSERT_TRUE(StartsRight({ReadFile(path_), machine.disk.bytes()}));
    options_.ssd_size = 200 * kBlock;
  }
}

TEST_F(SsdUpkeep, PagesPastAGapInTheJournalStayDead) {
  options_ = WithSsd(path_, 2048, 8, "id");
  Disks disks = {"", RandomBytes(4096 * 8, 1)};
  const auto live_until_a_checkpoint = [&](size_t first, size_t count) {
    Journal journal{disks, {}};
    Recorder recorder(journal);
    const Machine machine(*this, disks, &recorder);
    const size_t syncs = recorder.syncs();
    Read(machine.array, first * 8, count * 8);
    EXPECT_TRUE(Eventually([&] { return recorder.syncs() > syncs; }));
    disks.ssd = ReadFile(path_);
  };
  live_until_a_checkpoint(0, 250);  // two pages
  disks.ssd[disks.ssd.size() - 4 * 4096 + 100] ^= 1;
  live_until_a_checkpoint(1000, 5);
  EXPECT_EQ(Counters(Machine(*this, disks, nullptr).array).ssd_used, 5U * 8);
}

// The change comes while the shrink is reading the lines that it will move. A long one goes through
// the slots in order, and is held up after the first, which are those that the lines move to.
TEST_F(SsdUpkeep, AMoveDoesNotOutrunAChange) {
  constexpr size_t kSmall = 8;
  constexpr size_t kAll = 80000 * kSmall;
  for (const size_t length : {kSmall, kAll / 4}) {
    options_ = WithSsd(path_, kAll / kSmall, kSmall, "id");
    options_.ssd_line_size = 2 * kSmall;
    Journal journal{{"", RandomBytes(kAll, 1)}, {}};
    Recorder recorder(journal);
    const pid_t changer = gettid();
    std::atomic<bool> is_shrinking = false;
    std::atomic<bool> is_reading = false;
    std::atomic<bool> may_move = false;
    std::atomic<bool> has_tried = false;
    const auto note_try = [&] {
      if (gettid() != changer && may_move) has_tried = true, has_tried.notify_all();
    };
    // Each step of a shrink falls to its caller or to the level's keeper, whichever comes first.
    recorder.hook = [&](std::string_view call) {
      if (call == "pread" && is_shrinking && !is_reading.exchange(true)) may_move.wait(false);
      if (call == "pwrite") note_try();
      return 0;
    };
    const auto let_it_move = [&] {
      may_move = true;
      may_move.notify_all();
      has_tried.wait(false);
    };
    std::atomic<bool> is_changing = false;
    recorder.before_sleep = [&] {
      note_try();
      if (gettid() == changer && is_changing) let_it_move();
    };
    const Machine machine(*this, journal.start, &recorder);
    ASSERT_EQ(mdadm_array_prefetch(machine.array.get(), 0, kAll, nullptr), MDADM_ARRAY_OK);
    ASSERT_EQ(mdadm_array_write_zeroes(machine.array.get(), 0, 2000 * kSmall, 0, nullptr), 0);
    AwaitFills(machine.array);
    is_shrinking = true;
    std::jthread shrinker([&] { ResizeSsd(machine.array, kAll - 2000 * kSmall); });
    EXPECT_TRUE(Eventually([&] { return is_reading.load(); }));
    is_changing = true;
    EXPECT_EQ(mdadm_array_write_zeroes(machine.array.get(), kAll - length, length, 0, nullptr), 0);
    is_changing = false;
    let_it_move();
    shrinker.join();
    EXPECT_TRUE(
        SameBytes(Read(machine.array, kAll / 2, kAll / 2), machine.disk.bytes().substr(kAll / 2)));
  }
}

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

TEST(IntentMap, KeepsIdleMarksOnlyWhileVeryManyOthersAreBusy) {
  for (const auto& [busy, idle, taken] :
       {std::tuple(1000U, 10U, 10U), {2000, 1999, 0}, {2000, 2000, 2000}}) {
    blk::ssd::IntentMap intents(1);
    const auto change = [&](uint64_t regions) {
      intents.Begin({0, regions});
      intents.End({0, regions}, true);
    };
    change(busy + idle);
    EXPECT_TRUE(intents.TakeIdle(false).none());
    change(busy);
    EXPECT_EQ(intents.TakeIdle(false).count(), taken);
    EXPECT_EQ(intents.TakeIdle(false).count(), busy + idle);
  }
}

}  // namespace
