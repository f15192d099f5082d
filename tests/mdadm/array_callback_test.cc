// Members by callback; and the calls that came with them: extents, fast zeroes and prefetches.

#include "tests/mdadm/memory_disk.h"

namespace {

using testing::ElementsAre;
using testing::HasSubstr;

std::vector<std::string>& Log(MemoryDisk& disk, std::vector<std::string>& log) {
  disk.hook = [&](const MemoryDisk::Call& call) {
    log.push_back(std::string(call.name) + ((call.flags & MDADM_ARRAY_SYNC) != 0 ? "+sync" : ""));
    return 0;
  };
  return log;
}

TEST(Callbacks, MixWithPathsUnderAnyLimits) {
  for (const auto [alignment, longest] : {Range{0, 0}, {512, 1500}, {4096, 4096}, {1000, 0}}) {
    for (const uint32_t flags : {0U, MDADM_ARRAY_WRITE_AROUND}) {
      Images images({10001, 0, 5000, 0});
      MemoryDisk first(30000, 8);
      MemoryDisk second(20480, 9);
      first.table.alignment = second.table.alignment = static_cast<uint32_t>(alignment);
      first.table.longest_transfer = second.table.longest_transfer = longest;
      second.table.zero = second.table.discard = nullptr;
      second.table.flush = nullptr;
      const mdadm_array_callbacks* tables[] = {nullptr, &first.table, nullptr, &second.table};
      images.options.callbacks = tables;
      images.options.flags = flags;
      images.options.cache_size = 40000;
      const auto held = [&] {
        return ReadFile(images.paths[0]) + first.bytes() + ReadFile(images.paths[2]) +
               second.bytes();
      };
      std::string model = held();
      const ArrayPtr array = images.Open();
      std::mt19937_64 random(alignment);
      for (int i = 0; i < 400 && !HasFailure(); ++i) {
        RandomRequest(array, model.data(), 0, model.size(), random);
      }
      EXPECT_TRUE(SameBytes(held(), model));
      EXPECT_EQ(mdadm_array_flush(array.get(), nullptr), MDADM_ARRAY_OK);
    }
  }
}

TEST(Callbacks, AWrongTableIsRefusedWithItsNameAndCause) {
  using Table = mdadm_array_callbacks;
  const std::tuple<void (*)(Table&), mdadm_array_status, const char*> rows[] = {
      {[](Table& table) { table.struct_size = 8; }, MDADM_ARRAY_ERROR_ARGUMENT, "struct_size"},
      {[](Table& table) { table.read = nullptr; }, MDADM_ARRAY_ERROR_ARGUMENT, "lack size or read"},
      {[](Table& table) { table.flags = 1; }, MDADM_ARRAY_ERROR_ARGUMENT, "unknown flag"},
      {[](Table& table) { table.alignment = 2 << 20; }, MDADM_ARRAY_ERROR_ARGUMENT, "over 1 MiB"},
      {[](Table& table) { table.alignment = 512, table.longest_transfer = 511; },
       MDADM_ARRAY_ERROR_ARGUMENT, "below their alignment"},
      {[](Table& table) { table.write = nullptr; }, MDADM_ARRAY_ERROR_OPEN, "must be read-only"},
      {[](Table& table) { table.size = [](void*, uint64_t*) { return ENOENT; }; },
       MDADM_ARRAY_ERROR_OPEN, "cannot find the size: No such file"},
      {[](Table& table) { table.size = [](void*, uint64_t* size) { return *size = ~0ULL, 0; }; },
       MDADM_ARRAY_ERROR_OPEN, "larger than 8 EiB"}};
  for (const auto& [spoil, status, words] : rows) {
    MemoryDisk disk(4096);
    spoil(disk.table);
    ArrayPtr array;
    mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
    EXPECT_EQ(TryOpen(disk.table, CacheOf(4096), array, &error), status) << words;
    EXPECT_THAT(error.message, testing::AllOf(testing::StartsWith("mine: "), HasSubstr(words)));
  }
  MemoryDisk disk(4096);
  Images images({0, 0});
  const mdadm_array_callbacks* twice[] = {&disk.table, &disk.table};
  images.options.callbacks = twice;
  ArrayPtr array;
  EXPECT_EQ(images.TryOpen(array, nullptr), MDADM_ARRAY_ERROR_DUPLICATE);
}

TEST(Callbacks, ASyncedWriteUsesTheFlagOrElseAFlush) {
  for (const uint32_t flags : {0U, MDADM_ARRAY_SYNC}) {
    MemoryDisk disk(8192);
    disk.table.flags = flags;
    const ArrayPtr array = Open(disk.table, CacheOf(4096));
    std::vector<std::string> log;
    Log(disk, log);
    Write(array, 0, "x", MDADM_ARRAY_SYNC);
    mdadm_array_write_zeroes(array.get(), 0, 1, MDADM_ARRAY_SYNC, nullptr);
    EXPECT_EQ(log, flags != 0 ? (std::vector<std::string>{"write+sync", "zero+sync"})
                              : (std::vector<std::string>{"write", "flush", "zero", "flush"}));

    Write(array, 0, "x");
    disk.hook = [](const MemoryDisk::Call&) { return -1; };
    mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
    EXPECT_EQ(mdadm_array_flush(array.get(), &error), MDADM_ARRAY_ERROR_IO);
    EXPECT_EQ(error.system_error, EIO);
    disk.hook = nullptr;
    EXPECT_EQ(mdadm_array_write(array.get(), 0, 1, "x", MDADM_ARRAY_SYNC, nullptr),
              MDADM_ARRAY_ERROR_IO);
  }
}

// Returns how many calls the disk got.
int RunWithFailingCall(int failing, size_t read_ahead) {
  MemoryDisk disk(200000);
  disk.table.alignment = 512;
  std::atomic<int> calls = 0;
  std::atomic<bool> failed_for_caller = false;
  disk.hook = [&, caller = std::this_thread::get_id()](const MemoryDisk::Call&) {
    if (calls++ != failing) return 0;
    failed_for_caller = std::this_thread::get_id() == caller;
    return ETIMEDOUT;
  };
  ArrayPtr array;
  if (TryOpen(disk.table, CacheOf(1 << 20, 4096, read_ahead), array, nullptr) < 0) return calls;
  bool sync_failed = false;
  for (size_t step = 0; step < 30; ++step) {
    const size_t offset = step * 5000;
    std::string bytes = RandomBytes(5000, step);
    const auto take = [&] {
      if (step == 20) return mdadm_array_flush(array.get(), nullptr);
      if (step == 21) return mdadm_array_prefetch(array.get(), 160000, 30000, nullptr);
      if (step % 8 == 7) return mdadm_array_write_zeroes(array.get(), offset, 9000, 0, nullptr);
      return mdadm_array_write(array.get(), offset + 9000, 5000, bytes.data(), 0, nullptr);
    };
    const bool done = take() == MDADM_ARRAY_OK;
    EXPECT_NE(done, failed_for_caller.exchange(false)) << step;
    sync_failed |= step == 20 && !done;
    const bool read = mdadm_array_read(array.get(), offset, 5000, bytes.data(), nullptr) == 0;
    EXPECT_NE(read, failed_for_caller.exchange(false)) << step;
    EXPECT_TRUE(!read || SameBytes(bytes, disk.bytes().substr(offset, 5000))) << step;
  }
  const int made = calls.fetch_add(1000000);
  EXPECT_TRUE(SameBytes(ReadAll(array), disk.bytes()));
  EXPECT_EQ(mdadm_array_close(array.release(), nullptr) != MDADM_ARRAY_OK, sync_failed);
  return made;
}

TEST(Callbacks, TheNthFailureReachesOnlyItsCallerAndLeavesNoWrongByte) {
  for (const size_t read_ahead : {0, 32768}) {
    int failing = 0;
    while (RunWithFailingCall(failing, read_ahead) > failing) {
      ASSERT_FALSE(HasFailure()) << "call " << failing << ", read-ahead " << read_ahead;
      ++failing;
    }
    EXPECT_GT(failing, 60);
  }
}

using Extents = std::vector<std::array<uint64_t, 3>>;
constexpr uint64_t kHole = MDADM_ARRAY_EXTENT_HOLE | MDADM_ARRAY_EXTENT_ZERO;

Extents ExtentsOf(const ArrayPtr& array, uint64_t offset, uint64_t length) {
  Extents extents;
  const auto note = [](void* list, uint64_t at, uint64_t size, uint32_t type) {
    static_cast<Extents*>(list)->push_back({at, size, type});
    return 0;
  };
  EXPECT_EQ(mdadm_array_extents(array.get(), offset, length, note, &extents, nullptr), 0);
  return extents;
}

TEST(Extents, CoverExactlyTheRangeAcrossEveryKindOfMember) {
  constexpr uint64_t kMiB = 1 << 20;
  Images images({0, 0, 0});
  std::filesystem::resize_file(images.paths[0], 3 * kMiB);
  MemoryDisk silent(100);
  MemoryDisk terse(1000);
  // One extent at a time, from the start of its 400 bytes and past the disk's end.
  terse.table.extents = [](void*, uint64_t at, uint64_t, mdadm_array_extent_visitor visit,
                           void* to) {
    visit(to, at / 400 * 400, 400, at / 400 == 1 ? MDADM_ARRAY_EXTENT_ZERO : 0);
    return 0;
  };
  const mdadm_array_callbacks* tables[] = {nullptr, &silent.table, &terse.table};
  images.options.callbacks = tables;
  const ArrayPtr array = images.Open();
  Write(array, kMiB, std::string(kMiB, 'x'));
  const uint64_t start = 3 * kMiB + 100;
  EXPECT_EQ(ExtentsOf(array, 5, start + 995), (Extents{{5, kMiB - 5, kHole},
                                                       {kMiB, kMiB, 0},
                                                       {2 * kMiB, kMiB, kHole},
                                                       {3 * kMiB, 100, 0},
                                                       {start, 400, 0},
                                                       {start + 400, 400, MDADM_ARRAY_EXTENT_ZERO},
                                                       {start + 800, 200, 0}}));
  EXPECT_EQ(ExtentsOf(array, start + 410, 7), (Extents{{start + 410, 7, MDADM_ARRAY_EXTENT_ZERO}}));
  EXPECT_EQ(ExtentsOf(array, 7, 0), Extents{});

  int visits = 0;
  const auto stop = [](void* count, uint64_t, uint64_t, uint32_t) {
    return ++*static_cast<int*>(count);
  };
  EXPECT_EQ(mdadm_array_extents(array.get(), 0, start, stop, &visits, nullptr), MDADM_ARRAY_OK);
  EXPECT_EQ(visits, 1);
  std::filesystem::resize_file(images.paths[0], kMiB);
  EXPECT_EQ(mdadm_array_extents(array.get(), kMiB, 1, stop, &visits, nullptr),
            MDADM_ARRAY_ERROR_IO);
}

TEST(FastZero, IsDoneOrChangesNothing) {
  Images images({8192, 0});
  MemoryDisk slow(8192);
  slow.hook = [](const MemoryDisk::Call& call) { return call.name == "zero" ? ENOTSUP : 0; };
  const mdadm_array_callbacks* tables[] = {nullptr, &slow.table};
  images.options.callbacks = tables;
  const ArrayPtr array = images.Open();
  std::string model = ReadAll(array);
  constexpr uint32_t kFlags = MDADM_ARRAY_FAST_ZERO | MDADM_ARRAY_MAY_DISCARD;
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  EXPECT_EQ(mdadm_array_write_zeroes(array.get(), 8000, 8000, kFlags, &error),
            MDADM_ARRAY_ERROR_NOT_FAST);
  EXPECT_EQ(error.system_error, ENOTSUP);
  EXPECT_TRUE(SameBytes(ReadFile(images.paths[0]) + slow.bytes(), model));
  EXPECT_EQ(mdadm_array_write_zeroes(array.get(), 1, 9000, kFlags, &error), MDADM_ARRAY_OK);
  EXPECT_TRUE(SameBytes(ReadAll(array), model.replace(1, 9000, 9000, '\0')));
}

TEST(Prefetch, CachesWhatIsMissingAndIsNoRead) {
  MemoryDisk disk((3 << 20) + 5);
  const ArrayPtr array = Open(disk.table, CacheOf(4 << 20));
  Read(array, 8192, 1);
  EXPECT_EQ(mdadm_array_prefetch(array.get(), 1, (3 << 20) + 4, nullptr), MDADM_ARRAY_OK);
  EXPECT_EQ(mdadm_array_prefetch(array.get(), 1, (3 << 20) + 5, nullptr), MDADM_ARRAY_ERROR_RANGE);
  EXPECT_TRUE(SameBytes(ReadAll(array), disk.bytes()));
  const mdadm_array_counters counters = Counters(array);
  EXPECT_EQ(counters.member_bytes_read, (3U << 20) + 5);
  EXPECT_THAT((std::array{counters.prefetches, counters.reads}), ElementsAre(1, 2));
}

TEST(WriteAround, UpdatesCachedBlocksAndAddsNone) {
  MemoryDisk disk(16384);
  mdadm_array_options options = CacheOf(16384);
  options.flags = MDADM_ARRAY_WRITE_AROUND;
  const ArrayPtr array = Open(disk.table, options);
  Read(array, 4096, 1);
  Write(array, 0, std::string(16384, 'x'));
  EXPECT_EQ(Counters(array).cache_used, 4096U);
  EXPECT_EQ(Read(array, 4096, 4096), std::string(4096, 'x'));
  EXPECT_EQ(Counters(array).member_reads, 1U);
}

}  // namespace
