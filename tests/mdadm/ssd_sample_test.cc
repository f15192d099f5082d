// What a warm start compares with the members, and what that costs.

#include <condition_variable>
#include <set>

#include "tests/mdadm/ssd_fixture.h"

namespace {

using testing::HasSubstr;

class SsdSample : public testing::Test {
 protected:
  static constexpr size_t kSize = 8 << 20;
  static constexpr size_t kBudget = 256 << 10;

  void UseBlocksOf(size_t size) { options_ = WithSsd(path_, kSize / size + 1, size, "id"); }

  // Starts over a disk that differs from the one that the level knows in that byte.
  std::string StartWithAnother(size_t offset, std::string bytes) {
    bytes[offset] = static_cast<char>(~bytes[offset]);
    return StartOver(bytes);
  }

  std::string StartOver(const std::string& bytes) {
    MemoryDisk disk(bytes);
    const ArrayPtr array = Open(disk.table, options_);
    EXPECT_TRUE(SameBytes(ReadAll(array), bytes));
    return SsdState(array).message;
  }

  void Warm() { ReadAll(Open(disk_.table, options_)); }

  TempDir dir_;
  const std::string path_ = dir_.Path("ssd");
  mdadm_array_options options_ = WithSsd(path_, kSize / 4096, 4096, "id");
  MemoryDisk disk_{kSize};
};

TEST_F(SsdSample, FindsAChangeWhereFileSystemsBegin) {
  Warm();
  const std::string backup = ReadFile(path_);
  for (const size_t offset : {1024, 65536 + 64, (1 << 20) + 1024}) {
    Overwrite(path_, backup);
    EXPECT_THAT(StartWithAnother(offset, disk_.bytes()),
                HasSubstr("cold, as its copy of byte " + std::to_string(offset) + " differs"));
  }
}

TEST_F(SsdSample, FindsAnotherDiskWithTheSameBeginningAndThenLearnsIt) {
  Warm();
  // The other probes are drawn at random, so all that they could fall on must differ.
  std::string other = RandomBytes(kSize, 9);
  for (const size_t offset : {0, 65536, 1 << 20})
    other.replace(offset, kBudget / 8, disk_.bytes(), offset, kBudget / 8);
  EXPECT_THAT(StartOver(other), HasSubstr("differs"));
  EXPECT_EQ(StartOver(other), "the SSD level started warm, with 2048 blocks");
}

TEST_F(SsdSample, ARestoredFileIsFoundOutWhereWritesRecur) {
  Warm();
  Write(Open(disk_.table, options_), 5 << 20, RandomBytes(4096, 1));
  const std::string backup = ReadFile(path_);
  Write(Open(disk_.table, options_), 5 << 20, RandomBytes(4096, 2));
  Overwrite(path_, backup);
  EXPECT_THAT(StartOver(disk_.bytes()), HasSubstr("differs"));
}

TEST_F(SsdSample, FindsAWriteThatTheMemberForgot) {
  constexpr size_t kAt = 6000000;
  const std::string before = disk_.bytes();
  const std::function<void(const ArrayPtr&)> changes[] = {
      [](const ArrayPtr& array) { Write(array, kAt, "a part of a block"); },
      [](const ArrayPtr& array) { mdadm_array_write_zeroes(array.get(), kAt, 9000, 0, nullptr); },
      [&](const ArrayPtr& array) {  // the last writes reveal nothing
        Write(array, kAt, RandomBytes(4096, 1));
        Write(array, 7 << 20, before.substr(7 << 20, 4096));
      }};
  for (const size_t block_size : {4096, 1 << 20}) {
    UseBlocksOf(block_size);
    for (const auto& change : changes) {
      {
        MemoryDisk forgetful(before);
        const ArrayPtr array = Open(forgetful.table, options_);
        change(array);
        ReadAll(array);
      }
      EXPECT_THAT(StartOver(before), HasSubstr("differs")) << block_size;
    }
  }
}

TEST_F(SsdSample, WritesThatItKeptNoCopyOfDoNotHideOneThatItDid) {
  Warm();
  {
    MemoryDisk forgetful(disk_.bytes());
    const ArrayPtr array = Open(forgetful.table, options_);
    Write(array, 7 << 20, RandomBytes(4096, 1));
    for (size_t at = 2 << 20; at < 6 << 20; at += 4096) Write(array, at, "a part");
  }
  EXPECT_THAT(StartOver(disk_.bytes()), HasSubstr("differs"));
}

TEST_F(SsdSample, FindsForgottenZeroesOfWhichItReadOnlyTheMiddle) {
  // The second round has more earlier writes than the history has room for.
  for (const size_t rewritten : {0, 7 << 20}) {
    std::filesystem::remove(path_);
    Warm();
    {
      const ArrayPtr array = Open(disk_.table, options_);
      const std::string bytes = disk_.bytes();
      for (size_t at = 0; at < rewritten; at += 4096) Write(array, at, bytes.substr(at, 4096));
    }
    {
      MemoryDisk forgetful(disk_.bytes());
      const ArrayPtr array = Open(forgetful.table, options_);
      ASSERT_EQ(mdadm_array_write_zeroes(array.get(), 7 << 20, 1 << 19, 0, nullptr),
                MDADM_ARRAY_OK);
      Read(array, (7 << 20) + 300000, 100);
    }
    EXPECT_THAT(StartOver(disk_.bytes()), HasSubstr("differs")) << rewritten;
  }
}

// The latest writes are then in marked regions, which a start ignores.
TEST_F(SsdSample, AfterAKillItFindsAnOlderWriteThatTheMemberForgot) {
  Warm();
  std::string killed;
  {
    MemoryDisk forgetful(disk_.bytes());
    std::atomic<int> flushes = 0;
    forgetful.hook = [&](const MemoryDisk::Call& call) {
      return flushes += call.name == "flush", 0;
    };
    const ArrayPtr array = Open(forgetful.table, options_);
    Write(array, 7 << 20, RandomBytes(4096, 1));
    // Each pass brings on a checkpoint, and the old write's region is unmarked at the eighth.
    const std::string busy = RandomBytes(kSize / 7 / 4096 * 4096, 2);
    for (int passes = 0; passes < 14; ++passes) {
      Write(array, 2 << 20, busy);
      AwaitFills(array);
    }
    ASSERT_TRUE(Eventually([&] { return flushes > 1; }));
    for (int passes = 0; passes < 2; ++passes) {
      Write(array, 2 << 20, busy);
      AwaitFills(array);
    }
    killed = ReadFile(path_);
  }
  Overwrite(path_, killed);
  EXPECT_THAT(StartOver(disk_.bytes()), HasSubstr("differs"));
}

TEST_F(SsdSample, ReadsLittleInFewRequestsAndCountsAsNoHitOrMiss) {
  const std::pair<size_t, uint32_t> rows[] = {{1000, 1}, {4096, 65536}, {3 << 20, 512}};
  for (const auto& [block_size, alignment] : rows) {
    UseBlocksOf(block_size);
    disk_.table.alignment = alignment;
    Warm();
    options_.read_ahead = alignment == 1 ? 0 : 65536;
    const ArrayPtr array = Open(disk_.table, options_);
    EXPECT_EQ(SsdState(array).phase, MDADM_ARRAY_SSD_WARM);
    const mdadm_array_counters got = Counters(array);
    EXPECT_THAT(got.member_bytes_read,
                testing::AllOf(testing::Gt(kBudget / 2), testing::Le(kBudget)));
    EXPECT_LE(got.member_reads, 16U);
    EXPECT_EQ(got.hits + got.misses + got.ssd_hits + got.ssd_misses + got.reads, 0U);
    EXPECT_EQ(got.cache_used + got.ssd_bytes_filled + got.ssd_queued, 0U);
  }
}

TEST_F(SsdSample, CallsBackOnOtherThreadsOnlyWithReadAheadAndLeavesNoneRunning) {
  Warm();
  std::mutex mutex;
  std::condition_variable joined;
  std::set<pid_t> threads;
  size_t awaited = 1;
  disk_.hook = [&](const MemoryDisk::Call& call) {
    if (call.name != "read") return 0;
    std::unique_lock lock(mutex);
    threads.insert(gettid());
    joined.notify_all();
    joined.wait_for(lock, std::chrono::seconds(2), [&] { return threads.size() >= awaited; });
    return 0;
  };
  Open(disk_.table, options_);
  EXPECT_THAT(threads, testing::ElementsAre(gettid()));

  threads.clear();
  awaited = 16;
  options_.read_ahead = 65536;
  const ArrayPtr array = Open(disk_.table, options_);
  EXPECT_EQ(threads.size(), awaited);
  for (const pid_t thread : threads) {
    const std::string task = "/proc/self/task/" + std::to_string(thread);
    EXPECT_TRUE(Eventually([&] { return !std::filesystem::exists(task); }));
  }
}

TEST_F(SsdSample, GoesByTheIdIfTheMemberIsDownAndSaysSo) {
  Warm();
  int reads = 0;
  disk_.hook = [&](const MemoryDisk::Call& call) { return call.name == "read" ? ++reads, EIO : 0; };
  const ArrayPtr array = Open(disk_.table, options_);
  EXPECT_EQ(SsdState(array).phase, MDADM_ARRAY_SSD_WARM);
  EXPECT_THAT(SsdState(array).message,
              testing::AllOf(HasSubstr("relies on the ssd-id"), HasSubstr("mine: cannot read")));
  EXPECT_LE(reads, 2);  // each may be a long wait
  EXPECT_TRUE(SameBytes(ReadAll(array), disk_.bytes()));
}

TEST_F(SsdSample, OneUnreadablePlaceDoesNotHideAMismatchAtAnother) {
  Warm();
  MemoryDisk other(kSize, 9);
  other.hook = [](const MemoryDisk::Call& call) {
    return call.name == "read" && call.offset == 0 ? EIO : 0;
  };
  EXPECT_THAT(SsdState(Open(other.table, options_)).message, HasSubstr("differs"));
}

TEST_F(SsdSample, ADamagedCopyIsNoMismatch) {
  Warm();
  std::string level = ReadFile(path_);
  level[level.find(disk_.bytes().substr(4096, 64))] ^= 1;
  Overwrite(path_, level);
  const ArrayPtr array = Open(disk_.table, options_);
  EXPECT_EQ(SsdState(array).phase, MDADM_ARRAY_SSD_WARM);
  EXPECT_EQ(Counters(array).ssd_checksum_failures, 1U);
  EXPECT_TRUE(SameBytes(ReadAll(array), disk_.bytes()));
  EXPECT_EQ(Counters(array).ssd_misses, 1U);
}

TEST_F(SsdSample, JudgesAFileOfRelease110Too) {
  Overwrite(path_, ReadFile(BLKCACHE_SOURCE_DIR "/tests/compatibility/released/ssd-format-1"));
  options_ = WithSsd(path_, 16, 256, "format 1");
  EXPECT_THAT(StartWithAnother(2000, RandomBytes(16 * 256, 1)), HasSubstr("differs"));
}

}  // namespace
