// What sequential streams get, and what they and read-ahead cost everybody else.

#include <sys/mman.h>

#include <blkcache.hpp>
#include <numeric>

#include "tests/mdadm/memory_disk.h"
#include "tests/run_command.h"
#include "tests/shared_data.h"

namespace {

constexpr uint64_t kKiB = 1 << 10;
constexpr uint64_t kMiB = 1 << 20;

// An array over a huge disk whose bytes do not matter.
class Counted {
 public:
  explicit Counted(mdadm_array_options options) {
    mdadm_array_callbacks table = MDADM_ARRAY_CALLBACKS_INIT;
    table.size = [](void*, uint64_t* size) { return *size = uint64_t{1} << 42, 0; };
    table.read = [](void*, uint64_t, size_t, void*) { return 0; };
    table.write = [](void*, uint64_t, size_t, const void*, uint32_t) { return 0; };
    table.zero = [](void*, uint64_t, uint64_t, uint32_t) { return 0; };
    const int file = options.ssd_size != 0 ? memfd_create("ssd", 0) : -1;  // a disk would be slow
    const std::string ssd = "/proc/self/fd/" + std::to_string(file);
    if (file >= 0) options.ssd = ssd.c_str();
    array_ = Open(table, options);
    if (file >= 0) close(file);
  }

  void Read(uint64_t offset, size_t length) {
    ASSERT_EQ(mdadm_array_read(array_.get(), offset, length, Buffer(length), nullptr), 0);
  }
  void Write(uint64_t offset, size_t length) {
    ASSERT_EQ(mdadm_array_write(array_.get(), offset, length, Buffer(length), 0, nullptr), 0);
  }
  void Zero(uint64_t offset, size_t length) {
    ASSERT_EQ(mdadm_array_write_zeroes(array_.get(), offset, length, 0, nullptr), 0);
  }
  void LetTheSsdKeepUp() const {
    while (counters().ssd_queued > 4 * kMiB) usleep(1000);
  }
  void Scan(uint64_t offset, uint64_t length, size_t step) {
    for (uint64_t at = 0; at < length; at += step) Read(offset + at, step);
  }

  // Reads each 4 KiB of the range in a random order, and returns the share that hit.
  double Shuffle(uint64_t offset, uint64_t length) {
    std::vector<uint64_t> pages(length / 4096);
    std::iota(pages.begin(), pages.end(), offset / 4096);
    std::ranges::shuffle(pages, random_);
    const uint64_t before = counters().member_bytes_read;
    for (const uint64_t page : pages) Read(page * 4096, 4096);
    return 1 - Ratio(counters().member_bytes_read - before, length);
  }

  mdadm_array_counters counters() const { return Counters(array_); }
  static double Ratio(uint64_t a, uint64_t b) { return double(a) / double(b); }

 private:
  char* Buffer(size_t length) {
    if (buffer_.size() < length) buffer_.resize(length);
    return buffer_.data();
  }

  ArrayPtr array_;
  std::string buffer_;
  std::mt19937_64 random_{1};
};

// As a copying tool at depth 16 sends them: four streams, each somewhat out of order.
std::vector<uint64_t> ParallelOrder(uint64_t offset, uint64_t length, uint64_t step) {
  std::mt19937_64 random(1);
  std::vector<uint64_t> offsets;
  for (uint64_t at = 0; at < length / 4; at += step) {
    for (uint64_t stream = 0; stream < 4; ++stream)
      offsets.push_back(offset + stream * length / 4 + at);
  }
  for (auto at = offsets.begin(); offsets.end() - at >= 32; at += 32)
    std::shuffle(at, at + 32, random);
  return offsets;
}

TEST(Streams, ABackupLeavesTheHotSetAlone) {
  struct Case {
    const char* policy;
    size_t block_size;
    size_t step;
    size_t read_ahead;
  };
  for (const auto [policy, block_size, step, read_ahead] : {Case{nullptr, 4096, 256 * kKiB, 0},
                                                            {"lru", 4096, 16 * kKiB, kMiB},
                                                            {nullptr, kMiB, 64 * kKiB, kMiB},
                                                            {"lru", kMiB, 4 * kMiB, 0}}) {
    for (const bool hot_by_scans : {false, true}) {
      mdadm_array_options options = CacheOf(64 * kMiB, block_size, read_ahead);
      options.policy = policy;
      Counted array(options);
      for (int times = 0; times < 3; ++times) {
        hot_by_scans ? array.Scan(0, 32 * kMiB, 64 * kKiB) : (void)array.Shuffle(0, 32 * kMiB);
      }
      const std::vector<uint64_t> backup = ParallelOrder(64 * kMiB, 256 * kMiB, step);
      for (const uint64_t offset : backup) array.Write(offset, step);
      for (const uint64_t offset : backup) array.Read(offset, step);
      EXPECT_GE(array.Shuffle(0, 32 * kMiB), 0.9)
          << block_size << " " << step << " " << hot_by_scans;
    }
  }
}

// One of a stream's passes over each of its pieces.
struct Pass {
  void (Counted::*touch)(uint64_t, size_t);
  size_t step;
  uint64_t lag = 0;    // in pieces
  uint64_t every = 1;  // it skips the pieces between
};

struct Job {
  const char* name;
  uint64_t piece;
  std::vector<Pass> passes;
};

std::vector<Job> JobsThatTouchAgain() {
  constexpr auto kRead = &Counted::Read;
  constexpr auto kWrite = &Counted::Write;
  constexpr size_t kSmall = 16 * kKiB;
  return {{"verify", kMiB, {{kWrite, kMiB}, {kRead, kMiB}}},
          {"verify in small reads", kMiB, {{kWrite, kMiB}, {kRead, kSmall}}},
          {"verify late", 256 * kKiB, {{kWrite, 64 * kKiB}, {kRead, 64 * kKiB, 2}}},
          {"verify some", 2 * kMiB, {{kWrite, kMiB}, {kRead, kSmall, 1, 2}}},
          {"read twice", kMiB, {{kRead, kMiB}, {kRead, kMiB}}},
          {"read twice in small reads", kMiB, {{kRead, kSmall}, {kRead, kSmall}}},
          {"read long pieces twice", 6 * kMiB, {{kRead, 64 * kKiB}, {kRead, 64 * kKiB}}},
          {"read again late", 64 * kKiB, {{kRead, 64 * kKiB}, {kRead, 64 * kKiB, 96}}},
          {"read thrice", kMiB, {{kRead, kSmall}, {kRead, kSmall}, {kRead, kSmall}}},
          {"write twice", kMiB, {{kWrite, kMiB}, {kWrite, 128 * kKiB}}},
          {"zero, write", kMiB, {{&Counted::Zero, kMiB}, {kWrite, kMiB}}},
          {"zero, write, verify", kMiB, {{&Counted::Zero, kMiB}, {kWrite, kMiB}, {kRead, kMiB}}},
          {"read, write, verify", kMiB, {{kRead, kSmall}, {kWrite, kSmall}, {kRead, kSmall}}}};
}

// Half of the room is hot. Returns the share of that which the job leaves.
double HotShareAfter(const Job& job, const mdadm_array_options& options) {
  const uint64_t room = std::max<uint64_t>(options.cache_size, options.ssd_size);
  Counted array(options);
  for (int times = 0; times < 2; ++times) {
    for (uint64_t at = 0; at < room / 2; at += 4 * kMiB) {
      array.Shuffle(at, 4 * kMiB);
      array.LetTheSsdKeepUp();
    }
  }
  for (uint64_t piece = 0; piece < 4 * room / job.piece; ++piece) {
    for (const auto [touch, step, lag, every] : job.passes) {
      if (piece < lag || piece % every != 0) continue;
      for (uint64_t at = 0; at < job.piece; at += step)
        (array.*touch)((uint64_t{1} << 30) + (piece - lag) * job.piece + at, step);
    }
    if (options.ssd_size != 0) array.LetTheSsdKeepUp();
  }
  return array.Shuffle(0, room / 2);
}

TEST(Streams, ASecondTouchLeavesTheHotSetInMemory) {
  for (const Job& job : JobsThatTouchAgain()) {
    mdadm_array_options options = CacheOf(32 * kMiB);
    EXPECT_GE(HotShareAfter(job, options), 0.9) << job.name;
    options = CacheOf(32 * kMiB, 64 * kKiB, kMiB);
    options.policy = "lru";
    EXPECT_GE(HotShareAfter(job, options), 0.9) << job.name << " under lru";
  }
}

TEST(Streams, ASecondTouchLeavesTheHotSetOnTheSsd) {
  for (const Job& job : JobsThatTouchAgain()) {
    mdadm_array_options options = CacheOf(2 * kMiB, 16 * kKiB);
    options.ssd_size = 32 * kMiB;
    options.policy = "lru";
    EXPECT_GE(HotShareAfter(job, options), 0.9) << job.name;
  }
}

TEST(Streams, WhatIsReallyReusedBehindAStreamGetsCached) {
  for (const bool by_scans : {false, true}) {
    Counted array(CacheOf(16 * kMiB));
    array.Shuffle(100 * kMiB, 16 * kMiB);
    for (uint64_t at = 0; at < 32 * kMiB; at += kMiB) {
      array.Write(at, kMiB);
      array.Read(at, kMiB);
    }
    for (int times = 0; times < 3; ++times) {
      by_scans ? array.Scan(24 * kMiB, 8 * kMiB, 64 * kKiB)
               : (void)array.Shuffle(24 * kMiB, 8 * kMiB);
    }
    array.Scan(200 * kMiB, 32 * kMiB, kMiB);  // evicts whatever is still cold
    EXPECT_GE(array.Shuffle(24 * kMiB, 8 * kMiB), 0.9) << by_scans;
  }
}

TEST(Streams, AFileThatFitsHitsOnItsSecondReadingOrInAFullCacheItsThird) {
  for (const bool full : {false, true}) {
    Counted array(CacheOf(16 * kMiB));
    if (full) array.Shuffle(100 * kMiB, 16 * kMiB);
    for (int times = 0; times < (full ? 3 : 1); ++times) array.Scan(0, 12 * kMiB, 64 * kKiB);
    const uint64_t before = array.counters().member_bytes_read;
    array.Scan(0, 12 * kMiB, 64 * kKiB);
    EXPECT_LE(array.counters().member_bytes_read - before, full ? kMiB : 0);
  }
}

TEST(ReadAhead, ServesInterleavedStreamsInAFullCacheWithFewLongReads) {
  for (const uint64_t streams : {1, 8}) {
    Counted array(CacheOf(64 * kMiB, 4096, kMiB));
    array.Shuffle(uint64_t{1} << 40, 64 * kMiB);
    const mdadm_array_counters before = array.counters();
    for (uint64_t at = 0; at < 16 * kMiB; at += 16 * kKiB) {
      for (uint64_t stream = 0; stream < streams; ++stream)
        array.Read((stream << 30) + at, 16 * kKiB);
    }
    const mdadm_array_counters after = array.counters();
    const uint64_t bytes = streams * 16 * kMiB;
    EXPECT_GT(Counted::Ratio(after.read_ahead_bytes_used, bytes), 0.9) << streams;
    EXPECT_LT(Counted::Ratio(after.member_bytes_read - before.member_bytes_read, bytes), 1.15);
    EXPECT_LT(Counted::Ratio(after.member_reads - before.member_reads, bytes / (16 * kKiB)), 0.25);
  }
}

TEST(ReadAhead, IsOffUnlessAskedForAndCountsWhatItWastes) {
  Counted plain(CacheOf(16 * kMiB));
  plain.Scan(0, 4 * kMiB, 4096);
  EXPECT_EQ(plain.counters().member_bytes_read, 4 * kMiB);

  Counted array(CacheOf(16 * kMiB, 4096, 256 * kKiB));
  array.Scan(0, 4 * kMiB, 4096);
  const uint64_t unread =
      array.counters().read_ahead_bytes - array.counters().read_ahead_bytes_used;
  EXPECT_THAT(unread, testing::AllOf(testing::Ge(128 * kKiB), testing::Le(256 * kKiB)));
  array.Shuffle(100 * kMiB, 64 * kMiB);
  EXPECT_GE(array.counters().read_ahead_bytes_wasted, unread);
}

TEST(ReadAhead, CostsRandomReadsUnderFivePercent) {
  for (const uint64_t length : {4 * kKiB, 64 * kKiB, kMiB}) {
    for (const uint64_t span : {64 * kMiB, 512 * kMiB}) {
      Counted with(CacheOf(16 * kMiB, 4096, kMiB));
      Counted without(CacheOf(16 * kMiB));
      std::mt19937_64 random(length);
      for (uint64_t done = 0; done < 64 * kMiB + 100 * length; done += length) {
        const uint64_t offset = random() % (span / length) * length;
        with.Read(offset, length);
        without.Read(offset, length);
      }
      EXPECT_LT(
          Counted::Ratio(with.counters().member_bytes_read, without.counters().member_bytes_read),
          1.05)
          << length << " in " << span;
    }
  }
}

// Each line of these traces is a request for a run of 512-byte pages.
#ifdef __SANITIZE_ADDRESS__
constexpr const char* kRequestTraces[] = {"arc/OLTP.lis.zst"};
#else
constexpr const char* kRequestTraces[] = {"arc/OLTP.lis.zst", "arc/P3.lis.zst"};
#endif

// A figure of `tester sim`, as a share of the accesses.
double Simulated(const std::string& key, const std::vector<std::string>& flags) {
  std::vector<std::string> words = {"sim", "-p", "adaptive", "--json"};
  words.insert(words.end(), flags.begin(), flags.end());
  const std::string json = RunTester(words).out;
  const auto figure = [&](const std::string& name) {
    return std::stod(json.substr(json.rfind('"' + name + "\": ") + name.size() + 4));
  };
  return figure(key) / figure("accesses");
}

TEST(SsdLevel, SavesTheMemberReadsThatTheSimulatorPredicts) {
  for (const char* trace : kRequestTraces) {
    const std::filesystem::path path = SharedPath("traces") / trace;
    if (!std::filesystem::exists(path) || !IsInstalled("zstd")) GTEST_SKIP() << "no " << trace;
    mdadm_array_options options = CacheOf(2048 * 512UL, 512);
    options.ssd_size = 16384 * 512UL;
    Counted array(options);
    std::istringstream lines(RunCommand({"zstd", "-dc", path}).out);
    for (uint64_t page = 0, pages = 0, line = 0; lines >> page >> pages >> line >> line;) {
      array.Read(page * 512, pages * 512);
      if (line % 16 == 0) array.LetTheSsdKeepUp();
    }
    const mdadm_array_counters ours = array.counters();
    const double reads = Counted::Ratio(ours.ssd_misses, ours.hits + ours.misses);
    EXPECT_EQ(ours.ssd_bytes_dropped, 0U);
    EXPECT_NEAR(reads, Simulated("misses", {"-f", path, "-s", "16384"}), 0.02) << trace;
    EXPECT_NEAR(reads, Simulated("member_reads", {"-f", path, "-s", "2048", "--ssd-size", "16384"}),
                0.02)
        << trace;
  }
}

TEST(ReadAhead, CostsRealRequestsNoMoreReadsAndUnderAPointOfHits) {
  for (const char* trace : kRequestTraces) {
    const std::filesystem::path path = SharedPath("traces") / trace;
    if (!std::filesystem::exists(path) || !IsInstalled("zstd")) GTEST_SKIP() << "no " << trace;
    std::istringstream lines(RunCommand({"zstd", "-dc", path}).out);
    Counted array(CacheOf(64 * kMiB, 4096, kMiB));
    blk::Cache plain(64 * kMiB / 4096, 1);
    uint64_t plain_reads = 0;
    std::byte unused[1];
    for (uint64_t page = 0, pages = 0, other = 0; lines >> page >> pages >> other >> other;) {
      array.Read(page * 512, pages * 512);
      bool in_run = false;
      for (uint64_t block = page * 512 / 4096; block * 4096 < (page + pages) * 512; ++block) {
        const bool missed = !plain.Lookup(0, block, unused) && plain.Insert(0, block, unused);
        plain_reads += missed && !in_run;
        in_run = missed;
      }
    }
    const mdadm_array_counters ours = array.counters();
    const double hits = Counted::Ratio(ours.hits, ours.hits + ours.misses);
    const double plain_hits = Counted::Ratio(plain.Counters().hits, ours.hits + ours.misses);
    EXPECT_GT(ours.reads, 200000U);
    EXPECT_LE(ours.member_reads, plain_reads) << trace;
    EXPECT_GE(hits, plain_hits - 0.01) << trace;
  }
}

}  // namespace
