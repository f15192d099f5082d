// An SSD level that goes on loading after its array has opened.

#include <future>

#include "tests/mdadm/ssd_crash_fixture.h"

namespace {

class SsdLoad : public SsdCrash {
 protected:
  SsdLoad() {
    options_.ssd_size = kBlocks * kBlock;
    Recorder recorder(journal_);
    ReadAll(Machine(*this, journal_.start, &recorder).array);
  }

  // The loading stays where opening left it, until LetLoad().
  Machine& OpenInAHurry(const Disks& disks) {
    recorder_.emplace(journal_);
    recorder_->hook = [opener = gettid(),
                       done = let_go_.get_future().share()](std::string_view call) {
      if (call == "pread" && gettid() != opener) done.wait();
      return 0;
    };
    const HurriedClock hurry;
    return machine_.emplace(*this, disks, &*recorder_);
  }

  void LetLoad() {
    let_go_.set_value();
    AwaitLoad(machine_->array);
  }

  Disks AsLeft() const { return journal_.AfterKill(journal_.events.size()); }

  void Close() {
    machine_.reset();
    recorder_.reset();
  }

  Journal journal_{{"", RandomBytes(kBlocks* kBlock, 1)}, {}};
  std::promise<void> let_go_;
  std::optional<Recorder> recorder_;
  std::optional<Machine> machine_;
};

TEST_F(SsdLoad, MissesMeanwhileAndThenHasAllButWhatWasWritten) {
  const Machine& machine = OpenInAHurry(AsLeft());
  EXPECT_STREQ(SsdState(machine.array).message, "the SSD level started warm, and is still loading");
  EXPECT_GT(Counters(machine.array).ssd_load_bytes_left, 0U);
  Write(machine.array, 0, RandomBytes(3 * kBlock, 2));  // where the sample looks
  EXPECT_TRUE(SameBytes(ReadAll(machine.array), machine.disk.bytes()));
  EXPECT_EQ(Counters(machine.array).ssd_hits, 0U);

  LetLoad();
  EXPECT_STREQ(SsdState(machine.array).message, "the SSD level started warm, with 93 blocks");
  EXPECT_TRUE(SameBytes(ReadAll(machine.array), machine.disk.bytes()));
  EXPECT_GE(Counters(machine.array).ssd_hits, kBlocks - 3 - 4);
}

TEST_F(SsdLoad, APowerCutAtEveryCallLeavesNoStaleBlock) {
  Machine& machine = OpenInAHurry(AsLeft());
  Work(machine, 30, false);
  LetLoad();
  Work(machine, 60, true);
  Close();
  EXPECT_EQ(CountWrongStarts(journal_, false), 0);
  EXPECT_GT(hits_ / journal_.events.size(), 15U);
}

TEST_F(SsdLoad, TheSampleStillFindsAnotherDisk) {
  journal_.events.push_back(
      {&Disks::member, Event::kWrite, 20 * kBlock, RandomBytes(60 * kBlock, 3)});
  journal_.events.push_back({&Disks::member, Event::kSync});
  Machine& machine = OpenInAHurry(AsLeft());
  Write(machine.array, 0, "marked");
  LetLoad();
  EXPECT_EQ(SsdState(machine.array).phase, MDADM_ARRAY_SSD_COLD);
  EXPECT_THAT(SsdState(machine.array).message, testing::HasSubstr("differs"));
  const size_t found_out = recorder_->size();
  const size_t syncs = recorder_->syncs();
  ReadAll(machine.array);
  EXPECT_TRUE(Eventually([&] { return recorder_->syncs() > syncs; }));
  Write(machine.array, 0, "under the same mark");
  Work(machine, 40, true);
  Close();
  for (size_t count = found_out; count <= journal_.events.size(); ++count) {
    ASSERT_TRUE(StartsRight(journal_.AfterPowerCut(count, random_))) << count;
  }
  EXPECT_GT(hits_, 0U);
}

// Mounting a file system rewrites its superblock, which is where the sample sees another's mount.
TEST_F(SsdLoad, AWriteMeanwhileHidesNoMismatch) {
  Disks disks = AsLeft();
  disks.member[10] = static_cast<char>(~disks.member[10]);
  const Machine& machine = OpenInAHurry(disks);
  Write(machine.array, 100, "new");
  LetLoad();
  EXPECT_THAT(SsdState(machine.array).message, testing::HasSubstr("byte 10 differs"));
}

TEST_F(SsdLoad, ClosingEarlyLosesNothing) {
  for (const bool writes : {false, true}) {
    Images images({kBlocks * kBlock});
    images.options = WithSsd(path_, kBlocks, kBlock, nullptr);
    ReadAll(images.Open());
    {
      std::optional<HurriedClock> hurry(std::in_place);
      const ArrayPtr array = images.Open();
      hurry.reset();
      EXPECT_GT(Counters(array).ssd_load_bytes_left, 0U);
      if (writes) Write(array, 0, "new");
    }
    EXPECT_EQ(Counters(images.Open()).ssd_used, (kBlocks - writes) * kBlock);
  }
}

TEST_F(SsdLoad, HydrationWaitsForItAndAResizeFollowsIt) {
  options_.flags = MDADM_ARRAY_HYDRATE;
  options_.ssd_size *= 10;
  const Machine& machine = OpenInAHurry(AsLeft());
  mdadm_array_start(machine.array.get());
  std::this_thread::sleep_for(std::chrono::milliseconds(100));
  LetLoad();
  EXPECT_TRUE(Eventually([&] { return Counters(machine.array).hydration_bytes_left == 0; }));
  EXPECT_EQ(Counters(machine.array).hydrated_bytes, 0U);
  EXPECT_EQ(Counters(machine.array).ssd_size, options_.ssd_size);
}

}  // namespace
