// Arrays whose every write is recorded, and a check of what any crash of theirs leaves.

#pragma once

#include "tests/mdadm/ssd_fixture.h"
#include "tests/mdadm/ssd_journal.h"

class SsdCrash : public testing::Test {
 protected:
  static constexpr size_t kBlock = 512;
  static constexpr size_t kBlocks = 96;

  // An array over copies of the disks, whose member reports to `recorder` if there is one.
  struct Machine {
    Machine(SsdCrash& test, const Disks& disks, Recorder* recorder) : disk(disks.member) {
      Overwrite(test.path_, disks.ssd);
      disk.hook = [recorder](const MemoryDisk::Call& call) {
        if (call.name == "zero" && call.flags != 0 && call.offset / kBlock % 2 == 0) return ENOTSUP;
        if (recorder == nullptr || call.name == "read" || call.name == "size") return 0;
        recorder->Add({&Disks::member, call.name == "flush" ? Event::kSync : Event::kWrite,
                       call.offset, std::string(call.data, call.data + call.length)});
        return 0;
      };
      TryOpen(disk.table, test.options_, array, nullptr);
    }

    MemoryDisk disk;
    ArrayPtr array;
  };

  // Changes fall in a place that moves, so that regions are marked and unmarked. Returns how many
  // the level refused.
  int Work(Machine& machine, int steps, bool waits) {
    int refused = 0;
    for (int step = 0; step < steps; ++step) {
      const size_t offset = random_() % (kBlocks - 3) * kBlock;
      const size_t length = 1 + random_() % (3 * kBlock);
      EXPECT_TRUE(SameBytes(Read(machine.array, offset, length),
                            machine.disk.bytes().substr(offset, length)));
      const size_t at =
          (static_cast<size_t>(step) / 10 * 7 + random_() % 6) % (kBlocks - 3) * kBlock;
      const std::string bytes = RandomBytes(random_() % 2 == 0 ? kBlock : length, random_());
      const std::string before = machine.disk.bytes();
      // Half of the fast ones are refused, and take their marks back.
      const uint32_t fast = step % 7 == 0 ? 0 : MDADM_ARRAY_FAST_ZERO;
      const mdadm_array_status status =
          step % 7 == 0 || step % 4 == 0
              ? mdadm_array_write_zeroes(machine.array.get(), at, length, fast, nullptr)
              : mdadm_array_write(machine.array.get(), at, bytes.size(), bytes.data(), 0, nullptr);
      const bool is_refusal =
          status == MDADM_ARRAY_ERROR_SSD || status == MDADM_ARRAY_ERROR_NOT_FAST;
      EXPECT_TRUE(status == MDADM_ARRAY_OK || (is_refusal && machine.disk.bytes() == before));
      refused += status == MDADM_ARRAY_ERROR_SSD;
      if (waits && step % 5 == 0) AwaitFills(machine.array);
    }
    return refused;
  }

  // The sample covers most of so small a disk, and would hide a stale block by starting cold. So a
  // mismatch is wrong too, whether the crash or the sample is to blame.
  bool StartsRight(const Disks& disks) {
    const Machine machine(*this, disks, nullptr);
    if (!machine.array) return !disks.ssd.starts_with("blkcache ssd");  // its very first write tore
    const mdadm_array_counters opened = Counters(machine.array);
    EXPECT_TRUE(opened.ssd_used == 0 || opened.member_reads + opened.ssd_checksum_failures != 0);
    const bool right = std::strstr(SsdState(machine.array).message, "differs") == nullptr &&
                       ReadAll(machine.array) == disks.member;
    hits_ += Counters(machine.array).ssd_hits;
    return right;
  }

  // Four lives of an array, with a clean end, a kill and a power cut between them.
  std::vector<Journal> RecordLives() {
    std::vector<Journal> journals(1, {{"", RandomBytes(kBlocks * kBlock, 1)}, {}});
    // An earlier writer's bytes, which the member has not synced.
    journals[0].events.push_back(
        {&Disks::member, Event::kWrite, 0, RandomBytes(kBlocks * kBlock, 2)});
    const auto live = [&](Journal& journal) {
      Recorder recorder(journal);
      Machine machine(*this, journal.AfterKill(journal.events.size()), &recorder);
      for (size_t at = 0; at < 30 * kBlock; at += kBlock) Read(machine.array, at, 1);
      AwaitFills(machine.array);
      Work(machine, 80, true);
    };
    live(journals[0]);
    live(journals[0]);
    journals[0].events.resize(journals[0].events.size() - 40);
    live(journals[0]);
    journals.push_back({journals[0].AfterPowerCut(journals[0].events.size() - 40, random_), {}});
    live(journals[1]);
    return journals;
  }

  // One life that stores the first blocks, and one that only overwrites the first.
  Journal WarmThenWrite() {
    Journal journal{{"", RandomBytes(kBlocks * kBlock, 1)}, {}};
    Recorder recorder(journal);
    Read(Machine(*this, journal.start, &recorder).array, 0, 8 * kBlock);
    Write(Machine(*this, journal.AfterKill(journal.events.size()), &recorder).array, 0, "new");
    return journal;
  }

  // With `stop`, ends at the first.
  int CountWrongStarts(const Journal& journal, bool stop) {
    int wrong = 0;
    for (size_t count = 0; count <= journal.events.size() && !(stop && wrong != 0); ++count) {
      wrong += !StartsRight(journal.AfterPowerCut(count, random_));
    }
    return wrong;
  }

  TempDir dir_;
  const std::string path_ = dir_.Path("ssd");
  mdadm_array_options options_ = WithSsd(path_, 80, kBlock, "id");
  std::mt19937_64 random_{1};
  uint64_t hits_ = 0;
};
