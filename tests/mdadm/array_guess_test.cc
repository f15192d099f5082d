// Automatic read-ahead, profiles and hydration, on real threads. What the planner decides is tested
// under a virtual clock; these tests are of what must hold however the time goes.

#include "tests/mdadm/ssd_fixture.h"

namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

class Guessing : public testing::Test {
 protected:
  static constexpr size_t kPage = 4096;
  static constexpr size_t kSize = 8 << 20;

  Guessing() {
    options_.flags = MDADM_ARRAY_AUTO_READ_AHEAD;
    options_.log = [](void* test, const char* message) {
      const std::lock_guard guard(static_cast<Guessing*>(test)->mutex_);
      static_cast<Guessing*>(test)->log_ += message;
    };
    options_.log_context = this;
    disk_.hook = [this](const MemoryDisk::Call& call) {
      if (call.name != "read") return 0;
      if (std::this_thread::get_id() == client_) return Delay(call);
      const int running = ++guesses_running_;
      for (int most = most_guesses_; running > most;) {
        if (most_guesses_.compare_exchange_weak(most, running)) break;
      }
      const int error = Delay(call);
      --guesses_running_;
      return error;
    };
  }

  int Delay(const MemoryDisk::Call& call) const {
    std::this_thread::sleep_for(3ms);
    return call.offset <= bad_byte_ && bad_byte_ < call.offset + call.length ? EIO : 0;
  }

  void ExpectPage(const ArrayPtr& array, size_t page) const {
    ASSERT_TRUE(SameBytes(Read(array, page * kPage, kPage), bytes_.substr(page * kPage, kPage)));
  }

  void Scan(const ArrayPtr& array, size_t pages) const {
    for (size_t page = 0; page < pages; ++page) ExpectPage(array, page);
  }

  std::string log() {
    const std::lock_guard guard(mutex_);
    return log_;
  }

  static bool Soon(const std::function<bool()>& holds) {
    for (int tries = 0; tries < 10000 && !holds(); ++tries) std::this_thread::sleep_for(2ms);
    return holds();
  }

  bool Logs(const char* words) {
    return Soon([&] { return log().find(words) != std::string::npos; });
  }

  void AddSsd(size_t size) {
    options_.ssd = ssd_.c_str();
    options_.ssd_size = size;
    options_.ssd_id = "id";
  }

  MemoryDisk disk_{kSize};
  const std::string bytes_ = disk_.bytes();
  mdadm_array_options options_ = CacheOf(2 * kSize);
  TempDir dir_;
  const std::string ssd_ = dir_.Path("ssd");
  const std::string profile_ = dir_.Path("profile.csv");
  const std::thread::id client_ = std::this_thread::get_id();
  std::atomic<int> guesses_running_ = 0;
  std::atomic<int> most_guesses_ = 0;
  std::atomic<uint64_t> bad_byte_ = UINT64_MAX;
  std::mutex mutex_;
  std::string log_;
};

TEST_F(Guessing, ServesAStreamInFewReadsAndMeasuresTheDisk) {
  const ArrayPtr array = Open(disk_.table, options_);
  Scan(array, kSize / kPage);
  const mdadm_array_counters counters = Counters(array);
  // To a slow processor the link seems thin, and then a piece has only eight pages.
  EXPECT_LT(counters.member_reads, kSize / kPage / 2);
  EXPECT_EQ(counters.member_bytes_read, kSize);
  EXPECT_GT(counters.read_ahead_bytes_used, kSize / 2);
  EXPECT_EQ(counters.read_ahead_bytes_unused, 0U);
  EXPECT_GT(counters.member_latency_ns, 300000U);
  EXPECT_GT(counters.member_bandwidth, 0U);
}

TEST_F(Guessing, KeepsToItsBudgetInEitherMode) {
  options_.guess_limit = 100000;
  options_.read_ahead = 1 << 20;
  for (const uint32_t flags : {0U, MDADM_ARRAY_AUTO_READ_AHEAD}) {
    options_.flags = flags;
    const ArrayPtr array = Open(disk_.table, options_);
    for (size_t run = 0; run < 8; ++run) {
      for (size_t page = 0; page < 12; ++page) ExpectPage(array, run * 250 + page);
    }
    const mdadm_array_counters counters = Counters(array);
    // How much the automatic mode wants to guess depends on how fast the disk seems.
    EXPECT_GT(counters.read_ahead_bytes_unused, flags == 0 ? 50000U : 0U);
    EXPECT_LE(counters.read_ahead_bytes_unused, 100000U);
    EXPECT_LE(counters.member_bytes_read, counters.bytes_read + 100000);
  }
}

TEST_F(Guessing, LeavesAHandleFreeOrWithOneSendsOneGuessAtATime) {
  options_.read_ahead = 4 << 20;
  for (const uint32_t flags : {0U, MDADM_ARRAY_AUTO_READ_AHEAD}) {
    for (const bool one : {false, true}) {
      options_.flags = flags;
      disk_.table.concurrency =
          one ? +[](void*, uint32_t) { return 1U; } : +[](void*, uint32_t) { return 3U; };
      most_guesses_ = 0;
      Scan(Open(disk_.table, options_), 600);
      EXPECT_THAT(most_guesses_.load(), testing::AllOf(testing::Ge(1), testing::Le(one ? 1 : 2)));
    }
  }
}

TEST_F(Guessing, AWindowThatFoundNoHandleIsFetchedLater) {
  options_.flags = 0;
  options_.read_ahead = 64 << 20;
  options_.cache_size = 64 << 20;
  disk_.table.concurrency = [](void*, uint32_t) { return 2U; };
  const ArrayPtr array = Open(disk_.table, options_);
  Scan(array, kSize / kPage);
  EXPECT_LT(Counters(array).misses, 100U);
}

TEST_F(Guessing, ABadNeighbourFailsNoRead) {
  const ArrayPtr array = Open(disk_.table, options_);
  bad_byte_ = 301 * kPage;
  Scan(array, 301);
  ExpectPage(array, 302);
  ExpectPage(array, 303);
  char byte = 0;
  EXPECT_EQ(mdadm_array_read(array.get(), bad_byte_, 1, &byte, nullptr), MDADM_ARRAY_ERROR_IO);
}

TEST_F(Guessing, AUsedGuessGetsIntoAFullSsdLevelAndAnUnusedOneDoesNot) {
  AddSsd(64 * kPage);
  options_.policy = "lru";
  options_.profile = profile_.c_str();
  options_.flags = 0;
  Overwrite(profile_, "offset,size\n0,163840\n");
  {
    const ArrayPtr array = Open(disk_.table, options_);
    for (size_t page = 0; page < 64; ++page) {
      Write(array, (1000 + page * 37 % 64) * kPage, std::string(kPage, 'x'));
    }
    mdadm_array_start(array.get());
    Scan(array, 20);
  }
  options_.profile = nullptr;
  const ArrayPtr array = Open(disk_.table, options_);
  Scan(array, 40);
  EXPECT_EQ(Counters(array).ssd_hits, 20U) << SsdState(array).message;
}

TEST_F(Guessing, RecordsFirstReadsInOrderAndReplaysThemOnlyOnceStarted) {
  options_.flags = 0;
  options_.profile = profile_.c_str();
  const size_t pages[] = {900, 5, 6, 900, 2000, 5, 300};
  {
    const ArrayPtr array = Open(disk_.table, options_);
    for (const size_t page : pages) ExpectPage(array, page);
  }
  const std::string recorded =
      "offset,size\n3686400,4096\n20480,8192\n8192000,4096\n1228800,4096\n";
  EXPECT_EQ(ReadFile(profile_), recorded);
  {
    const ArrayPtr array = Open(disk_.table, options_);
    std::this_thread::sleep_for(20ms);
    EXPECT_EQ(Counters(array).read_ahead_bytes, 0U);
    mdadm_array_start(array.get());
    ASSERT_TRUE(Soon([&] { return Counters(array).cache_used == 5 * kPage; }));
    for (const size_t page : pages) ExpectPage(array, page);
    EXPECT_EQ(Counters(array).misses, 0U);
    ExpectPage(array, 77);
  }
  EXPECT_EQ(ReadFile(profile_), recorded);
  EXPECT_EQ(log(), "");
}

TEST_F(Guessing, ReadsAProfileHoweverItWasSavedAndWarnsOfDamage) {
  options_.profile = profile_.c_str();
  std::string wide = "\xff\xfe";
  for (const char letter : std::string("offset\tsize\r\n8192\t4096\r\n")) wide += {letter, '\0'};
  const std::pair<std::string, const char*> rows[] = {
      {"offset,size\n8192,4096\n", ""},
      {"8192,4096", ""},
      {"\xef\xbb\xbf\"Size\";\"Offset\"\r\n\"4096\";\"8192\"\r\n\r\n", ""},
      {wide, ""},
      {",offset,size\n,\"8,192\",4.096E+03\n", ""},
      {"offset,size\n-1,5\n8192,4096\n1,99999999999999999999\n12", "not offset,size (3)"},
      {"8192,4096\n18446744073709551615,9\n", "past the end of the disk (1)"}};
  for (const auto& [text, warning] : rows) {
    Overwrite(profile_, text);
    log_.clear();
    const ArrayPtr array = Open(disk_.table, options_);
    mdadm_array_start(array.get());
    ExpectPage(array, 2);
    EXPECT_EQ(Counters(array).read_ahead_bytes_used, kPage) << text;
    EXPECT_EQ(Counters(array).member_bytes_read, kPage) << text;
    EXPECT_THAT(log(), HasSubstr(warning));
    EXPECT_EQ(log().empty(), *warning == '\0');
  }
}

TEST_F(Guessing, AHugeProfileFetchesNoMoreThanTheCacheHolds) {
  options_.profile = profile_.c_str();
  options_.cache_size = 1 << 20;
  Overwrite(profile_, "0,18446744073709551615\n");
  const ArrayPtr array = Open(disk_.table, options_);
  mdadm_array_start(array.get());
  ASSERT_TRUE(Soon([&] { return Counters(array).cache_used >= 3 << 18; }));
  std::this_thread::sleep_for(50ms);
  EXPECT_LE(Counters(array).read_ahead_bytes, 1U << 20);
  Scan(array, kSize / kPage);
}

TEST_F(Guessing, ARecordingOverwritesNoFileThatAppearedMeanwhile) {
  options_.profile = profile_.c_str();
  ArrayPtr array = Open(disk_.table, options_);
  Overwrite(profile_, "a letter");
  ExpectPage(array, 1);
  array.reset();
  EXPECT_EQ(ReadFile(profile_), "a letter");
  EXPECT_THAT(log(), HasSubstr("cannot write the profile: File exists"));
  EXPECT_EQ(dir_.List().size(), 1U);
}

TEST_F(Guessing, HydrationSkipsHolesOutlastsAFailureAndResumes) {
  options_.flags = MDADM_ARRAY_HYDRATE;
  options_.cache_size = 16 * kPage;
  AddSsd(kSize);
  disk_.table.extents = [](void*, uint64_t, uint64_t, mdadm_array_extent_visitor visit, void* to) {
    (void)(visit(to, 0, kSize / 4, MDADM_ARRAY_EXTENT_HOLE | MDADM_ARRAY_EXTENT_ZERO) ||
           visit(to, kSize / 4, kSize - kSize / 4, 0));
    return 0;
  };
  bad_byte_ = kSize - 1;
  uint64_t held = 0;
  {
    const ArrayPtr array = Open(disk_.table, options_);
    mdadm_array_start(array.get());
    ASSERT_TRUE(Logs("will keep trying"));
    ASSERT_TRUE(Soon([&] { return (held = Counters(array).ssd_used) >= kSize / 2; }));
    EXPECT_GT(Counters(array).hydration_bytes_left, 0U);
  }
  bad_byte_ = UINT64_MAX;
  const ArrayPtr array = Open(disk_.table, options_);
  mdadm_array_start(array.get());
  ASSERT_TRUE(Logs("hydration is done"));
  const mdadm_array_counters counters = Counters(array);
  EXPECT_EQ(counters.ssd_used, kSize - kSize / 4);
  EXPECT_LE(counters.hydrated_bytes, counters.ssd_used - held);
  EXPECT_EQ(counters.hydration_bytes_left, 0U);
  EXPECT_TRUE(SameBytes(Read(array, kSize / 4, kSize / 2), bytes_.substr(kSize / 4, kSize / 2)));
  EXPECT_EQ(Counters(array).member_reads, counters.member_reads);
}

TEST_F(Guessing, HydrationFillsMemoryOnlyIfTheDiskFits) {
  options_.flags = MDADM_ARRAY_HYDRATE;
  for (const bool fits : {false, true}) {
    options_.cache_size = fits ? kSize : kSize - kPage;
    const ArrayPtr array = Open(disk_.table, options_);
    mdadm_array_start(array.get());
    ASSERT_TRUE(Logs(fits ? "hydration is done" : "do not fit in memory"));
    EXPECT_EQ(Counters(array).member_bytes_read, fits ? kSize : 0);
  }
}

TEST_F(Guessing, HydrationStopsOnceHolesHaveFilledMemory) {
  options_.flags = MDADM_ARRAY_HYDRATE;
  options_.cache_size = kSize / 2;
  disk_.table.extents = [](void*, uint64_t, uint64_t, mdadm_array_extent_visitor visit, void* to) {
    (void)(visit(to, 0, kSize / 2, MDADM_ARRAY_EXTENT_HOLE) || visit(to, kSize / 2, kSize / 2, 0));
    return 0;
  };
  const ArrayPtr array = Open(disk_.table, options_);
  for (size_t page = 0; page < 1024; ++page)
    Write(array, page * 37 % 1024 * kPage, std::string(kPage, 0));
  mdadm_array_start(array.get());
  ASSERT_TRUE(Logs("the cache is full"));
  EXPECT_EQ(Counters(array).hydrated_bytes, 0U);
}

TEST_F(Guessing, HydrationAStreamAndAPrefetchDropNoFill) {
  constexpr size_t kLarge = 48 << 20;
  mdadm_array_callbacks quick = MDADM_ARRAY_CALLBACKS_INIT;
  quick.size = [](void*, uint64_t* size) { return *size = kLarge, 0; };
  quick.read = [](void*, uint64_t, size_t, void*) { return 0; };
  AddSsd(kLarge);
  for (int way = 0; way < 3; ++way) {
    std::filesystem::remove(ssd_);
    options_.flags = MDADM_ARRAY_READ_ONLY | (way == 0 ? MDADM_ARRAY_HYDRATE : 0);
    const ArrayPtr array = Open(quick, options_);
    mdadm_array_start(array.get());
    if (way == 1) mdadm_array_prefetch(array.get(), 0, kLarge, nullptr);
    for (size_t at = 0; way == 2 && at < kLarge; at += 1 << 18) Read(array, at, 1 << 18);
    EXPECT_TRUE(way != 0 || Logs("hydration is done"));
    EXPECT_EQ(Counters(array).ssd_bytes_dropped, 0U) << way;
    EXPECT_EQ(Counters(array).ssd_used, kLarge) << way;
  }
}

TEST_F(Guessing, WritesRacingAllOfItLeaveNoStaleByte) {
  constexpr size_t kStripe = 120001;
  MemoryDisk disk(4 * kStripe);
  disk.hook = [](const MemoryDisk::Call& call) {
    if (call.name == "read") std::this_thread::sleep_for(1ms);
    return 0;
  };
  std::string model = disk.bytes();
  options_.flags |= MDADM_ARRAY_HYDRATE;
  options_.block_size = 512;
  options_.cache_size = 256 * 512UL;
  options_.profile = profile_.c_str();
  for (const bool with_ssd : {false, true, true}) {
    if (with_ssd) AddSsd(3 * kStripe);
    const ArrayPtr array = Open(disk.table, options_);
    ReadStripesWhileChangingAhead(array, model, kStripe, 300, [](std::mt19937_64&) {});
    EXPECT_TRUE(SameBytes(ReadAll(array), model));
    EXPECT_TRUE(with_ssd || Counters(array).read_ahead_bytes_used > 0);
  }
}

}  // namespace
