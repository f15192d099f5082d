// The SSD level when nothing crashes: what it keeps, when it starts warm, and what it refuses.

#include <blkcache.h>
#include <sys/wait.h>

#include "tests/mdadm/ssd_fixture.h"
#include "tests/run_command.h"

namespace {

using testing::HasSubstr;

class Ssd : public testing::Test {
 protected:
  static constexpr size_t kBlocks = 64;

  Ssd() { images_.options = WithSsd(path_, kBlocks, 4096, nullptr); }

  void Warm() { ReadAll(images_.Open()); }

  // Reads everything, checks it, and returns the message of the start.
  std::string Restart(uint64_t ssd_hits) {
    const ArrayPtr array = images_.Open();
    EXPECT_TRUE(SameBytes(ReadAll(array), images_.Concatenated()));
    EXPECT_EQ(Counters(array).ssd_hits, ssd_hits);
    return SsdState(array).message;
  }

  Images images_{{100001, kBlocks * 4096 - 100100}};
  const std::string path_ = images_.dir.Path("ssd");
};

TEST_F(Ssd, ServesWhatMemoryCannotHoldAndCountsEachLevel) {
  const ArrayPtr array = images_.Open();
  EXPECT_EQ(SsdState(array).phase, MDADM_ARRAY_SSD_NEW);
  ReadAll(array);
  AwaitFills(array);
  const mdadm_array_counters first = Counters(array);
  EXPECT_TRUE(SameBytes(ReadAll(array), images_.Concatenated()));
  const mdadm_array_counters second = Counters(array);
  EXPECT_EQ(second.member_reads, first.member_reads);
  EXPECT_EQ(second.ssd_misses, kBlocks);
  EXPECT_EQ(second.hits + second.ssd_hits, kBlocks);
  EXPECT_EQ(second.ssd_bytes_filled, kBlocks * 4096);
  EXPECT_EQ(second.ssd_used, second.ssd_size);
  EXPECT_EQ(std::filesystem::status(path_).permissions(), std::filesystem::perms(0600));
}

TEST_F(Ssd, MatchesAByteArrayUnderEveryPolicyAndThroughRestarts) {
  std::string model = images_.Concatenated();
  std::mt19937_64 random(1);
  for (size_t i = 0; const char* policy = blkcache_policy_name(i); ++i) {
    const size_t block_size = std::array{4096U, 100U, 10000U}[i % 3];
    images_.options = WithSsd(path_, 150000 / block_size, block_size, nullptr);
    images_.options.policy = policy;
    images_.options.ssd_line_size = block_size << i % 4;
    images_.options.read_ahead = 65536;
    for (int start = 0; start < 2; ++start) {
      const ArrayPtr array = images_.Open();
      EXPECT_EQ(SsdState(array).phase == MDADM_ARRAY_SSD_WARM, start == 1) << policy;
      for (int step = 0; step < 60; ++step)
        RandomRequest(array, model.data(), 0, model.size(), random);
      EXPECT_GT(Counters(array).ssd_hits, 0U);
      EXPECT_EQ(Counters(array).ssd_checksum_failures, 0U);
    }
  }
}

TEST_F(Ssd, StartsWarmAfterItsOwnWrites) {
  Warm();
  Write(images_.Open(), 4096, std::string(4097, 'x'));
  EXPECT_THAT(Restart(kBlocks - 1), HasSubstr("warm, with 63 blocks"));
  std::filesystem::remove(path_);
  EXPECT_THAT(Restart(0), HasSubstr("it is new"));
}

TEST_F(Ssd, StartsColdAndSaysWhy) {
  const std::string other = images_.dir.Path("other");
  const std::pair<std::function<void()>, const char*> rows[] = {
      {[&] {
         Overwrite(other, RandomBytes(100001, 77));
         RunCommand({"touch", "-r", images_.paths[0], other});
         RunCommand({"cp", "-p", other, images_.paths[0]});
       },
       "a member has changed"},
      {[&] { std::fstream(images_.paths[1]) << "at once"; }, "a member has changed"},
      {[&] { std::filesystem::rename(other, images_.paths[0]); }, "other members"},
      {[&] { std::swap(images_.paths[0], images_.paths[1]); }, "other members"},
      {[&] { images_.options.ssd_line_size = 8192; }, "another line size"},
      {[&] { images_.options.block_size = 2048; }, "another block size"},
      {[&] { images_.options.ssd_id = "v1"; }, "another id"},
      {[&] { std::fstream(images_.paths[1]) << "even with an id"; }, "a member has changed"},
      {[&] { std::filesystem::resize_file(path_, 20000); }, "its length is wrong"}};
  Warm();
  for (const auto& [change, reason] : rows) {
    change();
    EXPECT_THAT(Restart(0), HasSubstr(reason));
  }
}

TEST_F(Ssd, AReadOnlyArrayNoticesAWriterThatIgnoredItsLocks) {
  images_.options.flags = MDADM_ARRAY_READ_ONLY;
  {
    const ArrayPtr array = images_.Open();
    ReadAll(array);
    std::fstream(images_.paths[0]) << "meanwhile";
  }
  EXPECT_THAT(Restart(0), HasSubstr("a member has changed"));
}

TEST_F(Ssd, ACallbackMemberStartsWarmOnlyWithTheSameId) {
  MemoryDisk disk(8192);
  const std::pair<const char*, mdadm_array_ssd_phase> starts[] = {{nullptr, MDADM_ARRAY_SSD_NEW},
                                                                  {nullptr, MDADM_ARRAY_SSD_COLD},
                                                                  {"a", MDADM_ARRAY_SSD_COLD},
                                                                  {"a", MDADM_ARRAY_SSD_WARM},
                                                                  {"b", MDADM_ARRAY_SSD_COLD}};
  for (const auto& [id, phase] : starts) {
    EXPECT_EQ(SsdState(Open(disk.table, WithSsd(path_, 2, 4096, id))).phase, phase);
  }
}

TEST_F(Ssd, AnOutageOfAMemberThatItNeverChangedCostsNothing) {
  const TempDir dir;
  const std::string path = dir.Path("ssd");
  MemoryDisk disk(RandomBytes(64 * 512UL, 1));
  std::atomic<bool> down = false;
  disk.hook = [&](const MemoryDisk::Call& call) { return down && call.name != "size" ? EIO : 0; };
  mdadm_array_options options = WithSsd(path, 64, 512, "id");
  {
    const ArrayPtr array = Open(disk.table, options);
    ReadAll(array);
    down = true;
    EXPECT_EQ(mdadm_array_flush(array.get(), nullptr), MDADM_ARRAY_ERROR_IO);
    EXPECT_TRUE(SameBytes(ReadAll(array), disk.bytes()));
    down = false;
    EXPECT_EQ(mdadm_array_flush(array.get(), nullptr), MDADM_ARRAY_OK);
  }
  down = true;
  for (const uint32_t flags : {0U, MDADM_ARRAY_READ_ONLY, 0U}) {
    options.flags = flags;
    const ArrayPtr array = Open(disk.table, options);
    EXPECT_TRUE(SameBytes(ReadAll(array), disk.bytes()));
    EXPECT_EQ(mdadm_array_flush(array.get(), nullptr) == MDADM_ARRAY_OK, flags != 0);
  }
}

TEST_F(Ssd, AReadOnlyMemberThatHasNoSyncStartsWarm) {
  for (const int error : {EINVAL, EROFS, ENOTSUP, EIO}) {
    MemoryDisk disk(8192);
    disk.hook = [&](const MemoryDisk::Call& call) { return call.name == "flush" ? error : 0; };
    mdadm_array_options options = WithSsd(path_, 2, 4096, "id");
    options.flags = MDADM_ARRAY_READ_ONLY;
    std::filesystem::remove(path_);
    ReadAll(Open(disk.table, options));
    EXPECT_EQ(Counters(Open(disk.table, options)).ssd_used, error != EIO ? 8192U : 0) << error;
  }
}

TEST_F(Ssd, ARefusedFastZeroChangesNothing) {
  MemoryDisk disk(kBlocks * 4096);
  std::atomic<int> zero_error = ENOTSUP;
  disk.hook = [&](const MemoryDisk::Call& call) { return call.name == "zero" ? +zero_error : 0; };
  const mdadm_array_options options = WithSsd(path_, kBlocks, 4096, "id");
  ReadAll(Open(disk.table, options));
  const std::string before = ReadFile(path_);
  const ArrayPtr array = Open(disk.table, options);
  const auto zero = [&](size_t offset, size_t length) {
    return mdadm_array_write_zeroes(array.get(), offset, length, MDADM_ARRAY_FAST_ZERO, nullptr);
  };
  EXPECT_EQ(zero(0, kBlocks * 4096), MDADM_ARRAY_ERROR_NOT_FAST);
  EXPECT_TRUE(SameBytes(ReadFile(path_), before));  // so a kill would lose nothing either
  ReadAll(array);
  EXPECT_EQ(Counters(array).ssd_hits, kBlocks);

  zero_error = 0;
  EXPECT_EQ(zero(0, 8192), MDADM_ARRAY_OK);
  zero_error = EIO;
  EXPECT_EQ(zero(40960, 8192), MDADM_ARRAY_ERROR_IO);
  EXPECT_TRUE(SameBytes(ReadAll(array), disk.bytes()));
}

TEST_F(Ssd, AFastZeroThatIsGivenUpCostsItsBlocksOnlyIfItHadBegun) {
  for (const size_t leading_zeroes : {0, 1024, 20000}) {
    for (const bool begins : {false, true}) {
      MemoryDisk disk(RandomBytes(kBlocks * 4096, 1).replace(0, leading_zeroes, leading_zeroes, 0));
      if (begins) {
        disk.hook = [](const MemoryDisk::Call& call) {
          return call.name == "zero" ? ECANCELED : 0;
        };
      } else {
        disk.table.zero = [](void*, uint64_t, uint64_t, uint32_t) { return ECANCELED; };
      }
      std::filesystem::remove(path_);
      const mdadm_array_options options = WithSsd(path_, kBlocks, 4096, "id");
      ReadAll(Open(disk.table, options));
      const ArrayPtr array = Open(disk.table, options);
      EXPECT_EQ(mdadm_array_write_zeroes(array.get(), 0, 65536, MDADM_ARRAY_FAST_ZERO, nullptr),
                MDADM_ARRAY_ERROR_NOT_FAST);
      EXPECT_TRUE(SameBytes(ReadAll(array), disk.bytes())) << leading_zeroes;
      EXPECT_EQ(Counters(array).ssd_misses, begins ? 16U : 0U) << leading_zeroes;
    }
  }
}

TEST_F(Ssd, DestroysNothing) {
  Warm();
  std::string newer = ReadFile(path_);
  newer[16] = 3;
  const std::string zeroed = ReadFile(path_).replace(0, 512, 512, '\0');
  Images others({1000});
  const ArrayPtr busy = others.Open();
  const std::tuple<std::string, mdadm_array_status, const char*> rows[] = {
      {images_.dir.Write("notes", "x"), MDADM_ARRAY_ERROR_SSD, "will not be overwritten"},
      {images_.dir.Write("blank.img", std::string(8192, 0)), MDADM_ARRAY_ERROR_SSD, "will not be"},
      {images_.dir.Write("zeroed", zeroed), MDADM_ARRAY_ERROR_SSD, "delete it"},
      {images_.dir.Write("newer", Resealed(newer)), MDADM_ARRAY_ERROR_SSD, "in format 3"},
      {images_.paths[1], MDADM_ARRAY_ERROR_SSD, "is a member"},
      {others.paths[0], MDADM_ARRAY_ERROR_BUSY, "is in use"}};
  for (const auto& [path, status, words] : rows) {
    const std::string before = ReadFile(path);
    images_.options.ssd = path.c_str();
    ArrayPtr array;
    mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
    EXPECT_EQ(images_.TryOpen(array, &error), status) << path;
    EXPECT_THAT(error.message, testing::AllOf(testing::StartsWith(path), HasSubstr(words)));
    EXPECT_TRUE(SameBytes(ReadFile(path), before));
  }
}

TEST_F(Ssd, RefusesWrongOptionsAndCreatesNoFile) {
  using Options = mdadm_array_options;
  for (void (*spoil)(Options&) : std::initializer_list<void (*)(Options&)>{
           [](Options& o) { o.ssd_size = 4095; }, [](Options& o) { o.ssd_size = UINT64_MAX; },
           [](Options& o) { o.ssd_line_size = 3 * 4096; }, [](Options& o) { o.ssd_id = ""; },
           [](Options& o) { o.ssd = nullptr; }, [](Options& o) { o.cache_size = 0; },
           [](Options& o) { o.policy = "best"; }}) {
    images_.options = WithSsd(path_, kBlocks, 4096, nullptr);
    spoil(images_.options);
    ArrayPtr array;
    EXPECT_LT(images_.TryOpen(array, nullptr), 0);
    EXPECT_FALSE(std::filesystem::exists(path_));
  }
}

TEST_F(Ssd, DamageBehindTheMagicNumberCostsOnlyHits) {
  MemoryDisk disk(16 * 512);
  const mdadm_array_options options = WithSsd(path_, 16, 512, "id");
  ReadAll(Open(disk.table, options));
  const std::string old = ReadFile(path_);
  Write(Open(disk.table, options), 0, RandomBytes(16 * 512, 5));
  const std::string sound = ReadFile(path_);
  std::mt19937_64 random(1);
  uint64_t failures = 0;
  for (size_t at = 16; at < sound.size(); at += at < 100 || at / 256 == 32 ? 3 : 127) {
    std::string damaged = sound;
    const size_t length = std::min<size_t>(1 + random() % 600, sound.size() - at);
    if (at % 4 == 0) damaged[at] = static_cast<char>(damaged[at] ^ (1 << random() % 8));
    if (at % 4 == 1) damaged.replace(at, length, length, '\0');
    if (at % 4 == 2) damaged.replace(at, length, sound, random() % (sound.size() - length), length);
    if (at % 4 == 3) damaged.replace(at, length, old, at, length);
    Overwrite(path_, damaged);
    const ArrayPtr array = Open(disk.table, options);
    ASSERT_TRUE(SameBytes(ReadAll(array), disk.bytes())) << at;
    failures += Counters(array).ssd_checksum_failures;
  }
  EXPECT_GT(failures, 50U);
}

// The file is from an array that was killed after it wrote block 3. It must never be edited.
TEST_F(Ssd, OpensFormat1) {
  MemoryDisk disk(16 * 256, 1);
  Write(Open(disk.table, CacheOf(0)), 3 * 256, "new");
  Overwrite(path_, ReadFile(BLKCACHE_SOURCE_DIR "/tests/compatibility/released/ssd-format-1"));
  for (const uint64_t hits : {15, 16}) {
    const ArrayPtr array = Open(disk.table, WithSsd(path_, 16, 256, "format 1"));
    EXPECT_TRUE(SameBytes(ReadAll(array), disk.bytes()));
    EXPECT_EQ(Counters(array).ssd_hits, hits);
  }
}

// The file has two zones, lines of two blocks and a journal, and its array was killed after it
// wrote block 3. It must never be edited.
TEST_F(Ssd, OpensFormat2) {
  MemoryDisk disk(600 * 32, 1);
  Write(Open(disk.table, CacheOf(0)), 3 * 32, "new");
  Overwrite(path_, ReadFile(BLKCACHE_SOURCE_DIR "/tests/compatibility/released/ssd-format-2"));
  const ArrayPtr array = Open(disk.table, WithSsd(path_, 600, 32, "format 2"));
  EXPECT_TRUE(SameBytes(ReadAll(array), disk.bytes()));
  EXPECT_EQ(Counters(array).ssd_hits, 597U);
}

TEST_F(Ssd, ABackupLeavesItsHotSetAloneAndARereadFileGetsIn) {
  constexpr size_t kMiB = 1 << 20;
  constexpr size_t kBlock = 65536;
  MemoryDisk disk(64 * kMiB);
  mdadm_array_options options = WithSsd(path_, 16 * kMiB / kBlock, kBlock, nullptr);
  options.policy = "lru";
  const ArrayPtr array = Open(disk.table, options);
  const auto misses = [&](size_t offset, size_t length, size_t stride) {
    const uint64_t before = Counters(array).ssd_misses;
    for (size_t at = 0; at < length; at += kBlock)
      Read(array, offset + at * stride % length, kBlock);
    AwaitFills(array);
    return Counters(array).ssd_misses - before;
  };
  misses(0, 8 * kMiB, 37);
  for (size_t at = 16 * kMiB; at < 48 * kMiB; at += kBlock)
    Write(array, at, std::string(kBlock, 1));
  misses(16 * kMiB, 32 * kMiB, 1);
  EXPECT_EQ(misses(0, 8 * kMiB, 37), 0U);

  for (int times = 0; times < 2; ++times) misses(50 * kMiB, 6 * kMiB, 1);
  EXPECT_LE(misses(50 * kMiB, 6 * kMiB, 1), 4U);
}

TEST_F(Ssd, TakesLittleMemoryForEachBlock) {
  for (const auto& [line_blocks, most] : {std::pair(1U, 49U), {8, 12}}) {
    const uint64_t blocks = 100000 * line_blocks;
    MemoryDisk disk(blocks * 8);
    mdadm_array_options options = WithSsd(path_, blocks, 8, nullptr);
    options.ssd_line_size = 8 * line_blocks;
    const ArrayPtr array = Open(disk.table, options);
    ASSERT_EQ(mdadm_array_prefetch(array.get(), 0, blocks * 8, nullptr), MDADM_ARRAY_OK);
    EXPECT_EQ(Counters(array).ssd_used, blocks * 8);
    EXPECT_THAT(Counters(array).ssd_memory,
                testing::AllOf(testing::Gt(most * blocks * 9 / 10), testing::Le(most * blocks)));
  }
}

TEST_F(Ssd, NoKillLeavesAStaleBlock) {
  images_.options = WithSsd(path_, 400, 512, "id");
  images_.options.ssd_line_size = 1024;
  std::mt19937_64 random(1);
  uint64_t hits = 0;
  for (int kill_number = 0; kill_number < KillCount(); ++kill_number) {
    const pid_t child = fork();
    if (child == 0) {
      const ArrayPtr array = images_.Open();
      const size_t size = mdadm_array_size(array.get());
      for (uint64_t step = 0;; ++step) {
        const Range read = RandomRange(random, 0, size);
        Read(array, read.offset, read.length);
        const size_t place =
            (step / 300 + static_cast<size_t>(kill_number)) * 30011 % (size - 9000);
        const Range write = RandomRange(random, place, place + 9000);
        Write(array, write.offset, RandomBytes(write.length, random()));
        if (step % 20 == 19) ResizeSsd(array, (100 + random() % 2000) * 512);
      }
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(5 + random() % 200));
    kill(child, SIGKILL);
    waitpid(child, nullptr, 0);
    // It works on a copy, so that the next child starts from the crash too.
    const std::string crashed = ReadFile(path_);
    {
      const ArrayPtr array = images_.Open();
      ASSERT_TRUE(SameBytes(ReadAll(array), images_.Concatenated())) << kill_number;
      hits += Counters(array).ssd_hits;
    }
    if (kill_number % 2 == 1) Overwrite(path_, crashed);
  }
  EXPECT_GT(hits, 0U);
}

}  // namespace
