// Requests through mdadm_array.h, checked against a byte array and against the members.

#include <blkcache.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <atomic>
#include <thread>

#include "tests/mdadm/array_fixture.h"

namespace {

constexpr size_t kBlock = 4096;

using ArrayIo = EitherIoMode;
INSTANTIATE_FOR_IO_MODES(ArrayIo);

void MatchAByteArray(Images& images, int requests) {
  std::string model = images.Concatenated();
  const ArrayPtr array = images.Open();
  std::mt19937_64 random(images.options.block_size);
  for (int i = 0; i < requests && !testing::Test::HasFailure(); ++i) {
    RandomRequest(array, model.data(), 0, model.size(), random);
  }
  EXPECT_TRUE(SameBytes(images.Concatenated(), model));
  EXPECT_TRUE(SameBytes(ReadAll(array), model));
}

TEST_P(ArrayIo, MatchesAByteArrayInEveryGeometry) {
  for (const size_t block_size : {37U, 256U, 4096U, 10000U, 1U << 20}) {
    for (const size_t cache_blocks : {0U, 3U, 1000U}) {
      SCOPED_TRACE(testing::Message() << cache_blocks << " blocks of " << block_size);
      Images images({0, 16384, 1, 12289, 0, 511, 8704, 20001, 0});
      images.options.flags = GetParam();
      images.options.block_size = block_size;
      images.options.cache_size = std::min<size_t>(cache_blocks * block_size, 4 << 20);
      MatchAByteArray(images, 120);
    }
  }
}

TEST(Array, MatchesAByteArrayUnderEveryPolicy) {
  Images images({40000, 50001});
  images.options.cache_size = 10 * kBlock;
  for (size_t i = 0; (images.options.policy = blkcache_policy_name(i)) != nullptr; ++i) {
    SCOPED_TRACE(images.options.policy);
    MatchAByteArray(images, 300);
  }
}

TEST_P(ArrayIo, MovesRequestsLongerThanItsBuffers) {
  Images images({(3 << 20) + 100, (2 << 20) + 7});
  images.options.flags = GetParam();
  images.options.cache_size = 8 << 20;
  std::string model = images.Concatenated();
  const ArrayPtr array = images.Open();
  EXPECT_TRUE(SameBytes(Read(array, 3, model.size() - 3), model.substr(3)));

  const std::string bytes = RandomBytes(model.size() - 10, 9);
  Write(array, 5, bytes);
  model.replace(5, bytes.size(), bytes);
  EXPECT_TRUE(SameBytes(images.Concatenated(), model));
  const uint64_t member_reads = Counters(array).member_reads;
  EXPECT_TRUE(SameBytes(ReadAll(array), model));
  EXPECT_EQ(Counters(array).member_reads, member_reads);
}

TEST_P(ArrayIo, ReachesOffsetsPast32Bits) {
  constexpr uint64_t kSize = (uint64_t{5} << 30) + 1;
  Images images({0, 100});
  images.options.flags = GetParam();
  std::filesystem::resize_file(images.paths[0], kSize);
  const ArrayPtr array = images.Open();
  ASSERT_EQ(mdadm_array_size(array.get()), kSize + 100);
  Write(array, kSize - 3, "across");
  EXPECT_EQ(Read(array, kSize - 3, 6), "across");
  EXPECT_EQ(Read(array, (kSize - 3) % (uint64_t{1} << 32), 3), std::string(3, '\0'));
  EXPECT_EQ(ReadFile(images.paths[1]).substr(0, 3), "oss");
  EXPECT_EQ(mdadm_array_discard(array.get(), 0, kSize, 0, nullptr), MDADM_ARRAY_OK);
  EXPECT_EQ(Read(array, kSize - 3, 6), std::string("\0\0\0oss", 6));
  EXPECT_EQ(std::filesystem::file_size(images.paths[0]), kSize);
}

TEST_P(ArrayIo, JoinsAdjacentMissesIntoOneRead) {
  Images images({64 * kBlock});
  images.options.flags = GetParam();
  const std::string model = images.Concatenated();
  const ArrayPtr array = images.Open();
  Read(array, 10 * kBlock, kBlock);

  // Blocks 0 to 20, ragged at both ends, with block 10 cached.
  EXPECT_TRUE(SameBytes(Read(array, 100, 20 * kBlock), model.substr(100, 20 * kBlock)));
  EXPECT_EQ(Counters(array).member_reads, 1U + 2);
  Read(array, 0, 21 * kBlock);
  const mdadm_array_counters counters = Counters(array);
  EXPECT_EQ(counters.reads, 3U);
  EXPECT_EQ(counters.bytes_read, 42 * kBlock);
  EXPECT_EQ(counters.misses, 21U);
  EXPECT_EQ(counters.hits, 1U + 21);
  EXPECT_EQ(counters.member_reads, 3U);
  EXPECT_EQ(counters.member_bytes_read, 21 * kBlock);
  EXPECT_EQ(counters.cache_used, 21 * kBlock);
}

TEST_P(ArrayIo, AWriteOfWholeSectorsReadsNothing) {
  Images images({8 * kBlock});
  images.options.flags = GetParam();
  images.options.block_size = 2 * kBlock;
  const ArrayPtr array = images.Open();
  Write(array, kBlock, RandomBytes(4 * kBlock, 1));
  const mdadm_array_counters counters = Counters(array);
  EXPECT_EQ(counters.member_reads, 0U);
  EXPECT_EQ(counters.member_writes, 1U);
  EXPECT_EQ(counters.member_bytes_written, 4 * kBlock);
  EXPECT_EQ(counters.bytes_written, 4 * kBlock);
  EXPECT_EQ(counters.cache_used, 2 * kBlock) << "only the block that it wholly covers is cached";
}

TEST_P(ArrayIo, OnlyADiscardGivesSpaceBack) {
  constexpr size_t kSize = 1 << 20;
  Images images({kSize});
  images.options.flags = GetParam();
  const ArrayPtr array = images.Open();
  const auto allocated = [&] {
    struct stat status {};
    EXPECT_EQ(stat(images.paths[0].c_str(), &status), 0);
    return static_cast<size_t>(status.st_blocks) * 512;
  };
  std::string model = ReadAll(array);

  ASSERT_EQ(mdadm_array_write_zeroes(array.get(), 7, kSize / 4, 0, nullptr), MDADM_ARRAY_OK);
  EXPECT_GE(allocated(), kSize);
  ASSERT_EQ(mdadm_array_discard(array.get(), kSize / 3, kSize / 2, 0, nullptr), MDADM_ARRAY_OK);
  EXPECT_LT(allocated(), kSize * 3 / 4);
  model.replace(7, kSize / 4, kSize / 4, '\0');
  model.replace(kSize / 3, kSize / 2, kSize / 2, '\0');
  EXPECT_TRUE(SameBytes(ReadAll(array), model));
  EXPECT_TRUE(SameBytes(images.Concatenated(), model));
}

TEST(Array, SyncsOnlyTheMembersThatChanged) {
  Images images({kBlock, kBlock, kBlock});
  const ArrayPtr array = images.Open();
  const auto syncs_after_flush = [&] {
    EXPECT_EQ(mdadm_array_flush(array.get(), nullptr), MDADM_ARRAY_OK);
    return Counters(array).member_syncs;
  };
  EXPECT_EQ(syncs_after_flush(), 3U) << "an earlier writer may have left changes in any";
  Write(array, kBlock - 1, "ab");
  EXPECT_EQ(syncs_after_flush(), 5U);
  EXPECT_EQ(syncs_after_flush(), 5U);
  ASSERT_EQ(mdadm_array_discard(array.get(), 0, kBlock, 0, nullptr), MDADM_ARRAY_OK);
  Write(array, 2 * kBlock, "c", MDADM_ARRAY_SYNC);
  EXPECT_EQ(Counters(array).member_syncs, 6U);
  EXPECT_EQ(syncs_after_flush(), 7U);
}

TEST(Array, ResizesItsCacheAndTurnsItOffAndOn) {
  Images images({16 * kBlock});
  images.options.cache_size = 0;
  images.options.shards = 1;
  const ArrayPtr array = images.Open();
  const auto used_after_resize = [&](size_t blocks) {
    EXPECT_EQ(mdadm_array_resize_cache(array.get(), blocks * kBlock, nullptr), MDADM_ARRAY_OK);
    EXPECT_EQ(Counters(array).cache_size, blocks * kBlock);
    return Counters(array).cache_used / kBlock;
  };
  EXPECT_EQ(used_after_resize(16), 0U);
  ReadAll(array);
  EXPECT_EQ(used_after_resize(32), 16U);
  EXPECT_EQ(used_after_resize(4), 4U);
  EXPECT_EQ(mdadm_array_resize_cache(array.get(), 1, nullptr), MDADM_ARRAY_ERROR_CACHE_SIZE);
  EXPECT_EQ(Counters(array).cache_size, 4 * kBlock);

  EXPECT_EQ(used_after_resize(0), 0U);
  const std::string bytes = RandomBytes(16 * kBlock, 5);
  Write(array, 0, bytes);
  EXPECT_EQ(used_after_resize(16), 0U);
  EXPECT_TRUE(SameBytes(ReadAll(array), bytes));
}

TEST_P(ArrayIo, ReportsAMemberThatShrankAndNeverGrowsIt) {
  Images images({2 * kBlock, 8 * kBlock});
  images.options.flags = GetParam();
  const ArrayPtr array = images.Open();
  Read(array, 9 * kBlock, kBlock);
  std::filesystem::resize_file(images.paths[1], 100);

  std::string out(kBlock, '\0');
  // The second is of a cached block, which the first must have dropped.
  for (const size_t block : {2U, 9U}) {
    mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
    EXPECT_EQ(mdadm_array_read(array.get(), block * kBlock, kBlock, out.data(), &error),
              MDADM_ARRAY_ERROR_IO);
    EXPECT_EQ(error.message, images.paths[1] + ": has shrunk from 32768 to 100 bytes");
  }
  EXPECT_EQ(mdadm_array_write(array.get(), 5 * kBlock, 1, "x", 0, nullptr), MDADM_ARRAY_ERROR_IO);
  EXPECT_EQ(std::filesystem::file_size(images.paths[1]), 100U);
  EXPECT_EQ(Counters(array).io_errors, 3U);
  Write(array, 0, "the other member still works");
}

[[noreturn]] void WriteForEver(Images& images, std::atomic<uint64_t>& acknowledged) {
  ArrayPtr array;
  if (images.TryOpen(array, nullptr) != MDADM_ARRAY_OK) _exit(1);
  for (;; ++acknowledged) {
    const NthWrite write(acknowledged, mdadm_array_size(array.get()));
    if (mdadm_array_write(array.get(), write.offset, write.bytes.size(), write.bytes.data(), 0,
                          nullptr) != MDADM_ARRAY_OK) {
      _exit(1);
    }
  }
}

TEST_P(ArrayIo, KeepsEveryAcknowledgedWriteWhenKilled) {
  Images images({300001, 200000});
  images.options.flags = GetParam();
  images.options.cache_size = 16 * kBlock;
  void* shared = mmap(nullptr, kBlock, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  ASSERT_NE(shared, MAP_FAILED);
  auto& acknowledged = *new (shared) std::atomic<uint64_t>(0);
  std::mt19937_64 random(1);

  for (int round = 0; round < KillCount(); ++round) {
    std::string model = images.Concatenated();
    const uint64_t first = acknowledged;
    const pid_t writer = fork();
    ASSERT_GE(writer, 0);
    if (writer == 0) WriteForEver(images, acknowledged);
    while (acknowledged == first) ASSERT_EQ(waitpid(writer, nullptr, WNOHANG), 0);
    std::this_thread::sleep_for(std::chrono::microseconds(random() % 20000));
    kill(writer, SIGKILL);
    int status = 0;
    waitpid(writer, &status, 0);
    ASSERT_TRUE(WIFSIGNALED(status)) << "the writer failed before it was killed";

    for (uint64_t n = first; n < acknowledged; ++n) {
      const NthWrite write(n, model.size());
      model.replace(write.offset, write.bytes.size(), write.bytes);
    }
    const NthWrite running(acknowledged, model.size());
    ASSERT_TRUE(running.IsAllThatDiffers(images.Concatenated(), model)) << "kill " << round;
  }
  munmap(shared, kBlock);
}

}  // namespace
