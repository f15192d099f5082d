// The level against fio's reads of its own file, and against an array without it.

#include <atomic>
#include <random>
#include <thread>

#include "bench/ssd/array.h"
#include "bench/ssd/fio.h"
#include "bench/ssd/rows.h"

namespace ssd_bench {
namespace {

// Uniform 4 KiB requests a second, within the first `span` bytes.
double Rate(const Array& array, Verb verb, uint64_t span, size_t threads, Clock::duration time) {
  static std::atomic<uint64_t> seed = 0;
  std::atomic<uint64_t> total = 0;
  const Clock::time_point start = Clock::now();
  const auto work = [&] {
    std::mt19937_64 random(++seed);
    uint64_t done = 0;
    for (; done % 16 != 0 || Clock::now() < start + time; ++done) {
      const uint64_t offset = random() % (span / kBlock) * kBlock;
      verb == Verb::kRead ? array.Read(offset) : array.Write(offset);
    }
    total += done;
  };
  {
    std::vector<std::jthread> workers(threads);
    for (std::jthread& worker : workers) worker = std::jthread(work);
  }
  return Real(total) / SecondsSince(start);
}

}  // namespace

void ReportSsdHits(const Setup& setup) {
  Disk disk{setup.Capped(512 * kMiB)};
  Array array(disk, WithLevel(setup.path, disk.size, kMiB));
  array.Warm(disk.size);
  std::this_thread::sleep_for(2s);  // for the last checkpoint
  for (const size_t depth : {1U, 16U}) {
    const char* engines[] = {"psync", "libaio", "io_uring"};
    std::vector<double> ours;
    std::vector<double> theirs[std::size(engines)];
    for (int turn = 0; turn < kTurns; ++turn) {
      const uint64_t before = array.Counters().ssd_hits;
      const Clock::time_point start = Clock::now();
      Rate(array, Verb::kRead, disk.size, depth, 500ms);
      ours.push_back(Real(array.Counters().ssd_hits - before) / SecondsSince(start));
      for (size_t i = 0; i < std::size(engines); ++i)
        theirs[i].push_back(Fio(setup.path, Verb::kRead, engines[i], depth));
    }
    fmt::print("SSD hits a second at depth {}: {:.0f}\n", depth, Median(ours));
    for (size_t i = 0; i < std::size(engines); ++i) {
      fmt::print("  {:.0f}% of fio's {:.0f} with {}\n", 100 * Median(ours) / Median(theirs[i]),
                 Median(theirs[i]), engines[i]);
    }
  }
}

void ReportCosts(const Setup& setup) {
  Disk disk{kGiB};
  Array with(disk, WithLevel(setup.path, setup.Capped(128 * kMiB), 16 * kMiB));
  Array without(disk, WithLevel(setup.path, 0, 16 * kMiB));
  const auto nanoseconds = [&](Verb verb, uint64_t span) {
    std::vector<double> rates[2];
    for (int turn = 0; turn < 3 * kTurns; ++turn) {
      rates[0].push_back(Rate(with, verb, span, 1, 100ms));
      rates[1].push_back(Rate(without, verb, span, 1, 100ms));
    }
    return fmt::format("{:.0f} ns with the level, {:.0f} without", 1e9 / Median(rates[0]),
                       1e9 / Median(rates[1]));
  };
  for (Array* array : {&with, &without}) array->Warm(8 * kMiB);
  fmt::print("A memory hit: {}\n", nanoseconds(Verb::kRead, 8 * kMiB));
  fmt::print("A write to a marked region: {}\n", nanoseconds(Verb::kWrite, 32 * kMiB));

  std::vector<double> firsts;
  for (uint64_t at = 512 * kMiB; at < 712 * kMiB; at += kMiB) {
    const Clock::time_point start = Clock::now();
    with.Write(at);
    firsts.push_back(SecondsSince(start));
  }
  fmt::print("The first write to a region: {:.0f} µs\n", 1e6 * Median(firsts));
}

void ReportReopening(const Setup& setup) {
  constexpr size_t kSmallBlock = 512;  // the time depends only on the count
  Disk disk{setup.Capped(kSmallBlock << 20)};
  mdadm_array_options options = WithLevel(setup.path, disk.size, kMiB);
  options.block_size = kSmallBlock;
  Array(disk, options).Warm(disk.size);
  const Clock::time_point start = Clock::now();
  const Array array(disk, options);
  array.AwaitLoading();
  const double seconds = SecondsSince(start);
  fmt::print("Reopening {} blocks: {:.0f} ms\n", array.Counters().ssd_used / kSmallBlock,
             1e3 * seconds);
}

void ReportRestart(const Setup& setup) {
  Disk disk{setup.Capped(256 * kMiB), 2ms};
  const mdadm_array_options options = WithLevel(setup.path, disk.size, disk.size / 4);
  double cold = 0;
  {
    Array array(disk, options);
    cold = Rate(array, Verb::kRead, disk.size, 1, 10s);
    const mdadm_array_counters slow = array.Counters();
    disk.read_time = 0ms;
    array.Warm(disk.size);
    const mdadm_array_counters all = array.Counters();
    fmt::print(
        "Bytes written for each byte filled: {:.3f} behind a 2 ms disk, {:.3f} in a prefetch\n",
        Real(slow.ssd_bytes_written) / Real(slow.ssd_bytes_filled),
        Real(all.ssd_bytes_written - slow.ssd_bytes_written) /
            Real(all.ssd_bytes_filled - slow.ssd_bytes_filled));
    disk.read_time = 2ms;
  }
  const double warm = Rate(Array(disk, options), Verb::kRead, disk.size, 1, 10s);
  fmt::print(
      "Reads a second for 10 s over a 2 ms disk: {:.0f} after a restart, {:.0f} from cold; {:.0f} "
      "times\n",
      warm, cold, warm / cold);
}

}  // namespace ssd_bench
