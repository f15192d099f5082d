// What random fills and overwrites cost in a full level.

#include <filesystem>

#include "bench/ssd/array.h"
#include "bench/ssd/fio.h"
#include "bench/ssd/level_file.h"
#include "bench/ssd/rows.h"
#include "tester/generator/random.h"

namespace ssd_bench {
namespace {

using blk::ssd::Layout;

// By turns, a miss on a line that the level lacks, and a write to one that it took lately enough to
// have. No read hits, since that would keep the one thread waiting for the SSD.
class Churn {
 public:
  // Fills every block of the level.
  Churn(Array& array, const Layout& layout, uint64_t disk_size)
      : array_(array), layout_(layout), lines_(disk_size / layout.line_size()) {
    for (; next_ < layout.slots; ++next_) {
      array.Read(OffsetOf(next_), layout.line_size());
      array.Pace(layout.line_size());
    }
    array.AwaitFills();
  }

  void RunFor(Clock::duration time) {
    for (const Clock::time_point end = Clock::now() + time; Clock::now() < end;) {
      array_.Read(OffsetOf(next_++));
      array_.Write(OffsetOf(next_ - 1 - random_.Below(layout_.slots)));
      array_.Pace(2 * kBlock);
    }
  }

 private:
  uint64_t OffsetOf(uint64_t index) const { return lines_[index] * layout_.line_size(); }

  Array& array_;
  const Layout layout_;
  const Scatter lines_;
  tester::Random random_{1};
  uint64_t next_ = 0;
};

// From the end of one rewrite of the table to the end of another, so that it counts whole cycles.
void ReportWear(const Array& array, Churn& churn, const std::string& path) {
  constexpr double kLeastSeconds = 5;
  constexpr double kMostSeconds = 300;
  const Clock::time_point start = Clock::now();
  uint64_t epoch = ReadHeader(path).journal_epoch;
  const auto await_rewrites = [&] {
    const uint64_t before = epoch;
    for (; epoch == before && SecondsSince(start) < kMostSeconds;
         epoch = ReadHeader(path).journal_epoch) {
      churn.RunFor(100ms);
    }
    return epoch - before;
  };
  const mdadm_array_counters outset = array.Counters();
  const uint64_t earlier = await_rewrites();
  mdadm_array_counters first = array.Counters();
  const Clock::time_point counted_from = Clock::now();
  uint64_t rewrites = 0;
  while (SecondsSince(counted_from) < kLeastSeconds && SecondsSince(start) < kMostSeconds) {
    rewrites += await_rewrites();
  }
  if (rewrites == 0) first = outset;
  const mdadm_array_counters last = array.Counters();
  const uint64_t filled = last.ssd_bytes_filled - first.ssd_bytes_filled;
  const double ratio = Real(last.ssd_bytes_written - first.ssd_bytes_written) / Real(filled);
  ShowBesideTarget(fmt::format("Bytes written for each byte filled: {:.3f}, over {} fills and {} "
                               "rewrites of the table{}",
                               ratio, filled / kBlock, rewrites != 0 ? rewrites : earlier,
                               rewrites != 0 ? "" : ", which is no whole cycle"),
                   "1.15", ratio <= 1.15);
}

// fio keeps to the blocks, which nothing reads again.
void ReportRate(const Array& array, Churn& churn, const Layout& layout, const std::string& path) {
  const std::vector<std::string> blocks = {fmt::format("--offset={}", layout.OffsetOfBlock(0)),
                                           fmt::format("--size={}", layout.blocks() * kBlock),
                                           "--fallocate=none", "--overwrite=0"};
  std::vector<double> ours;
  std::vector<double> theirs;
  for (int turn = 0; turn < kTurns; ++turn) {
    const uint64_t before = array.Counters().ssd_bytes_filled;
    const Clock::time_point start = Clock::now();
    churn.RunFor(2s);  // long enough to pay for its checkpoints
    array.AwaitFills();
    ours.push_back(Real(array.Counters().ssd_bytes_filled - before) / kBlock / SecondsSince(start));
    theirs.push_back(Fio(path, Verb::kWrite, "io_uring", 16, blocks));
  }
  const std::string result = fmt::format("Fills a second: {:.0f}, with {} dropped", Median(ours),
                                         array.Counters().ssd_bytes_dropped / kBlock);
  if (Median(theirs) == 0) return fmt::print("  {}; fio cannot use io_uring here\n", result);
  const double percent = 100 * Median(ours) / Median(theirs);
  ShowBesideTarget(fmt::format("{}; {:.0f}% of fio's {:.0f} writes with io_uring at depth 16",
                               result, percent, Median(theirs)),
                   "50%", percent >= 50);
}

}  // namespace

void ReportFills(const Setup& setup) {
  for (const uint64_t size : {setup.Capped(410 * kMiB), 4 * kGiB, 40 * kGiB}) {
    fmt::print("Random 4 KiB fills and overwrites in a full level of {}\n", Size(size));
    std::filesystem::remove(setup.path);
    if (size > setup.largest) fmt::print("  Skipped: it is above --largest\n");
    if (size > setup.largest || !HasRoom(setup.path, size)) continue;
    Disk disk{4 * size};
    Array array(disk, WithLevel(setup.path, size, std::min(64 * kMiB, size / 4)));
    const Layout layout = Layout::Of(ReadHeader(setup.path));
    Churn churn(array, layout, disk.size);
    fmt::print("  It has lines of {} KiB, and starts {:.1f}% full\n", layout.line_size() >> 10,
               Percent(array.Counters().ssd_used, size));
    ReportWear(array, churn, setup.path);
    ReportRate(array, churn, layout, setup.path);
  }
}

}  // namespace ssd_bench
