// A full level of a terabyte, in a sparse file that has only its table.

#include <fcntl.h>
#include <malloc.h>
#include <unistd.h>

#include <atomic>
#include <filesystem>
#include <fstream>
#include <thread>

#include "bench/ssd/array.h"
#include "bench/ssd/level_file.h"
#include "bench/ssd/rows.h"
#include "mdadm/src/ssd/entry.h"
#include "tester/generator/random.h"

namespace ssd_bench {
namespace {

using blk::ssd::Layout;

uint64_t ResidentBytes() {
  malloc_trim(0);
  uint64_t mapped = 0;
  uint64_t resident = 0;
  std::ifstream("/proc/self/statm") >> mapped >> resident;
  return resident * static_cast<uint64_t>(sysconf(_SC_PAGESIZE));
}

double MillisecondsOf(auto call) {
  const Clock::time_point start = Clock::now();
  call();
  return 1e3 * SecondsSince(start);
}

// Reads the table past the level, to show the stalls that are the machine's own.
class BareReads {
 public:
  BareReads(const std::string& path, const Layout& layout)
      : file_(path, O_RDONLY | O_DIRECT), thread_([this, layout](const std::stop_token& stop) {
          tester::Random random(2);
          blk::ssd::Page page;
          while (!stop.stop_requested()) {
            const uint64_t offset =
                layout.OffsetOfSheet(0) + random.Below(layout.table_size() / kBlock) * kBlock;
            longest_ = std::max(longest_.load(), MillisecondsOf([&] { file_.Read(offset, page); }));
            std::this_thread::sleep_for(100us);  // or it would take a core from the level
          }
        }) {}

  double longest() const { return longest_; }

 private:
  const File file_;
  std::atomic<double> longest_ = 0;
  std::jthread thread_;
};

// Makes requests of three kinds in turn while `goes_on`, and shows the longest of each.
void ReportStalls(const char* when, Array& array, const std::string& path, const Layout& layout,
                  const Scatter& lines, auto goes_on) {
  static tester::Random random(1);
  const auto block_among = [&](uint64_t first, uint64_t count) {
    return lines[first + random.Below(count)] * layout.line_size() +
           random.Below(layout.line_blocks) * kBlock;
  };
  const BareReads bare(path, layout);
  double listed = 0;
  double unlisted = 0;
  double write = 0;
  uint64_t requests = 0;
  const auto time = [&](double& longest, auto request) {
    longest = std::max(longest, MillisecondsOf(request));
    ++requests;
  };
  do {
    // Nearly every write is the first to its region, and waits for a sync.
    time(write, [&] { array.Write(block_among(0, layout.slots)); });
    for (int pair = 0; pair < 16; ++pair) {
      time(listed, [&] { array.Read(block_among(0, layout.slots)); });
      time(unlisted, [&] { array.Read(block_among(layout.slots, 3 * layout.slots)); });
      array.Pace();
    }
  } while (goes_on());
  ShowBesideTarget(
      fmt::format("The longest of {} requests {}: {:.1f} ms to read a block that it "
                  "has, {:.1f} one that it lacks, {:.1f} to write; a bare pread {:.1f}",
                  requests, when, listed, unlisted, write, bare.longest()),
      "20 ms", std::max({listed, unlisted, write}) <= 20);
}

void StartFull(const std::string& path, uint64_t size, uint8_t heat) {
  Disk disk{.size = 4 * size, .byte = 0};
  const mdadm_array_options options = WithLevel(path, size);
  Array(disk, options).AwaitLoading();
  const Layout layout = Layout::Of(ReadHeader(path));
  if (!HasRoom(path, layout.table_size() + kGiB)) return;
  const Scatter lines(disk.size / layout.line_size());
  ListZeroes(path, lines, heat);

  const uint64_t resident_before = ResidentBytes();
  const Clock::time_point start = Clock::now();
  Array array(disk, options);
  array.Read(0);
  const double first = SecondsSince(start);
  ShowBesideTarget(fmt::format("The first request returns {:.3f} s after opening began", first),
                   "1 s", first <= 1);
  const auto is_loading = [&] { return array.Counters().ssd_line_size == 0; };
  if (is_loading()) ReportStalls("while it loads", array, path, layout, lines, is_loading);
  const double loading = SecondsSince(start);
  const mdadm_array_counters loaded = array.Counters();
  if (loaded.ssd_used < size / 2) throw std::runtime_error("the simulated level started cold");
  fmt::print("  Loaded after {:.1f} s: {}, in lines of {} KiB\n", loading, Size(loaded.ssd_used),
             loaded.ssd_line_size >> 10);

  // The blocks that memory has cached by now are not the level's. The counter can be the larger, as
  // a policy's history takes no pages until it evicts.
  const uint64_t resident = ResidentBytes() - resident_before;
  const uint64_t memory =
      std::max(resident, loaded.cache_used + loaded.ssd_memory) - loaded.cache_used;
  const double for_a_block = Real(memory) / Real(layout.blocks());
  ShowBesideTarget(
      fmt::format("Memory: {} more is resident, with {} of cached blocks; ssd_memory "
                  "is {}; {:.1f} bytes a block",
                  Size(resident), Size(loaded.cache_used), Size(loaded.ssd_memory), for_a_block),
      "12 bytes, or 3 GiB for 1 TiB", for_a_block <= 12);

  const Clock::time_point end = Clock::now() + 15s;
  ReportStalls("once loaded", array, path, layout, lines, [&] { return Clock::now() < end; });
  const mdadm_array_counters last = array.Counters();
  if (last.ssd_checksum_failures != 0) throw std::runtime_error("the simulated level is damaged");
  fmt::print("  Those made {} SSD hits and {} fills, and left {} more resident\n",
             last.ssd_hits - loaded.ssd_hits,
             (last.ssd_bytes_filled - loaded.ssd_bytes_filled) / kBlock,
             Size(ResidentBytes() - resident_before));
}

}  // namespace

// Where every line is hot, an eviction has the furthest to look.
void ReportTerabyte(const Setup& setup) {
  for (const bool is_hot : {false, true}) {
    fmt::print("A full level of {} on a simulated device, with {} line hot\n",
               Size(setup.simulated), is_hot ? "every" : "no");
    std::filesystem::remove(setup.path);
    StartFull(setup.path, setup.simulated, is_hot ? blk::ssd::Entry::kMostHeat : 0);
  }
}

}  // namespace ssd_bench
