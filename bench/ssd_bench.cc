// The SSD level against fio on its own file, and against an array without it. The files go in
// TMPDIR, which must support O_DIRECT and have 1.5 GiB free.

#include <fmt/core.h>
#include <mdadm_array.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <memory>
#include <random>
#include <thread>

#include "tests/run_command.h"
#include "tests/temp_dir.h"

namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;
using Array = std::unique_ptr<mdadm_array, void (*)(mdadm_array*)>;

constexpr size_t kBlock = 4096;
constexpr size_t kMiB = size_t{1} << 20;
constexpr int kTurns = 7;

// A member whose bytes do not matter.
struct Disk {
  uint64_t size;
  std::chrono::milliseconds delay{0};
};

Array Open(Disk& disk, size_t memory, const std::string& ssd, size_t ssd_size,
           size_t block_size = kBlock) {
  mdadm_array_callbacks table = MDADM_ARRAY_CALLBACKS_INIT;
  table.context = &disk;
  table.size = [](void* self, uint64_t* size) { return *size = static_cast<Disk*>(self)->size, 0; };
  table.read = [](void* self, uint64_t, size_t length, void* out) {
    std::this_thread::sleep_for(static_cast<Disk*>(self)->delay);
    std::fill_n(static_cast<char*>(out), length, 'x');
    return 0;
  };
  table.write = [](void*, uint64_t, size_t, const void*, uint32_t) { return 0; };
  const char* name = "disk";
  const mdadm_array_callbacks* tables[] = {&table};
  mdadm_array_options options = MDADM_ARRAY_OPTIONS_INIT;
  options.members = &name;
  options.callbacks = tables;
  options.member_count = 1;
  options.cache_size = memory;
  options.block_size = block_size;
  if (ssd_size != 0) {
    options.ssd = ssd.c_str();
    options.ssd_size = ssd_size;
    options.ssd_id = "bench";
  }
  mdadm_array* array = nullptr;
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  if (mdadm_array_open(&options, &array, &error) < 0) throw std::runtime_error(error.message);
  return {array, [](mdadm_array* open) { mdadm_array_close(open, nullptr); }};
}

mdadm_array_counters Counters(const Array& array) {
  mdadm_array_counters counters = MDADM_ARRAY_COUNTERS_INIT;
  mdadm_array_get_counters(array.get(), &counters);
  return counters;
}

void Warm(const Array& array, uint64_t length) {
  for (uint64_t at = 0; at < length; at += kMiB) {
    mdadm_array_prefetch(array.get(), at, kMiB, nullptr);
    while (Counters(array).ssd_queued > 4 * kMiB) std::this_thread::sleep_for(1ms);
  }
  while (Counters(array).ssd_queued != 0) std::this_thread::sleep_for(1ms);
}

double Real(uint64_t count) { return static_cast<double>(count); }
double SecondsSince(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

double Median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

enum class Verb { kRead, kWrite };

// Uniform 4 KiB requests a second, within the first `span` bytes.
double Rate(const Array& array, Verb verb, uint64_t span, size_t threads, Clock::duration time) {
  static std::atomic<uint64_t> seed = 0;
  std::atomic<uint64_t> total = 0;
  const Clock::time_point start = Clock::now();
  const auto work = [&] {
    std::mt19937_64 random(++seed);
    alignas(kBlock) char block[kBlock] = {};
    uint64_t done = 0;
    for (; done % 16 != 0 || Clock::now() < start + time; ++done) {
      const uint64_t offset = random() % (span / kBlock) * kBlock;
      const auto status = verb == Verb::kRead
                              ? mdadm_array_read(array.get(), offset, kBlock, block, nullptr)
                              : mdadm_array_write(array.get(), offset, kBlock, block, 0, nullptr);
      if (status != MDADM_ARRAY_OK) std::abort();
    }
    total += done;
  };
  {
    std::vector<std::jthread> workers(threads);
    for (std::jthread& worker : workers) worker = std::jthread(work);
  }
  return Real(total) / SecondsSince(start);
}

// 0 if the system lacks the engine. Field 8 of fio's terse output is reads a second.
double Fio(const std::string& path, const std::string& engine, size_t depth) {
  const CommandResult result = RunCommand(
      {"fio", "--name=reads", "--readonly", "--filename=" + path, "--ioengine=" + engine,
       "--direct=1", "--rw=randread", "--bs=4k", "--norandommap", "--time_based", "--runtime=500ms",
       "--thread", fmt::format("--{}={}", engine == "psync" ? "numjobs" : "iodepth", depth),
       "--group_reporting", "--output-format=terse"});
  std::istringstream fields(result.out);
  std::string field;
  for (int at = 0; at < 8; ++at) std::getline(fields, field, ';');
  return result.status == 0 ? std::stod(field) : 0;
}

void ReportSsdHits(const std::string& path) {
  Disk disk{512 * kMiB};
  const Array array = Open(disk, kMiB, path, disk.size);
  Warm(array, disk.size);
  std::this_thread::sleep_for(2s);  // for the last checkpoint
  for (const size_t depth : {1, 16}) {
    const char* engines[] = {"psync", "libaio", "io_uring"};
    std::vector<double> ours;
    std::vector<double> theirs[std::size(engines)];
    for (int turn = 0; turn < kTurns; ++turn) {
      const uint64_t before = Counters(array).ssd_hits;
      const Clock::time_point start = Clock::now();
      Rate(array, Verb::kRead, disk.size, depth, 500ms);
      ours.push_back(Real(Counters(array).ssd_hits - before) / SecondsSince(start));
      for (size_t i = 0; i < std::size(engines); ++i)
        theirs[i].push_back(Fio(path, engines[i], depth));
    }
    fmt::print("SSD hits a second at depth {}: {:.0f}\n", depth, Median(ours));
    for (size_t i = 0; i < std::size(engines); ++i) {
      fmt::print("  {:.0f}% of fio's {:.0f} with {}\n", 100 * Median(ours) / Median(theirs[i]),
                 Median(theirs[i]), engines[i]);
    }
  }
}

void ReportCosts(const std::string& path) {
  Disk disk{1024 * kMiB};
  const Array with = Open(disk, 16 * kMiB, path, 128 * kMiB);
  const Array without = Open(disk, 16 * kMiB, path, 0);
  const auto nanoseconds = [&](Verb verb, uint64_t span) {
    std::vector<double> rates[2];
    for (int turn = 0; turn < 3 * kTurns; ++turn) {
      rates[0].push_back(Rate(with, verb, span, 1, 100ms));
      rates[1].push_back(Rate(without, verb, span, 1, 100ms));
    }
    return fmt::format("{:.0f} ns with the level, {:.0f} without", 1e9 / Median(rates[0]),
                       1e9 / Median(rates[1]));
  };
  for (const Array* array : {&with, &without}) Warm(*array, 8 * kMiB);
  fmt::print("A memory hit: {}\n", nanoseconds(Verb::kRead, 8 * kMiB));
  fmt::print("A write to a marked region: {}\n", nanoseconds(Verb::kWrite, 32 * kMiB));

  std::vector<double> firsts;
  const std::string block(kBlock, 'x');
  for (uint64_t at = 512 * kMiB; at < 712 * kMiB; at += kMiB) {
    const Clock::time_point start = Clock::now();
    mdadm_array_write(with.get(), at, kBlock, block.data(), 0, nullptr);
    firsts.push_back(SecondsSince(start));
  }
  fmt::print("The first write to a region: {:.0f} µs\n", 1e6 * Median(firsts));
}

void ReportReopening(const std::string& path) {
  constexpr size_t kSmallBlock = 512;  // the time depends only on the count
  Disk disk{kSmallBlock << 20};
  Warm(Open(disk, kMiB, path, disk.size, kSmallBlock), disk.size);
  const Clock::time_point start = Clock::now();
  const Array array = Open(disk, kMiB, path, disk.size, kSmallBlock);
  const double seconds = SecondsSince(start);
  fmt::print("Reopening {} blocks: {:.0f} ms\n", Counters(array).ssd_used / kSmallBlock,
             1e3 * seconds);
}

void ReportRestart(const std::string& path) {
  Disk disk{256 * kMiB, 2ms};
  const auto open = [&] { return Open(disk, disk.size / 4, path, disk.size); };
  double cold = 0;
  {
    const Array array = open();
    cold = Rate(array, Verb::kRead, disk.size, 1, 10s);
    const mdadm_array_counters slow = Counters(array);
    disk.delay = 0ms;
    Warm(array, disk.size);
    const mdadm_array_counters all = Counters(array);
    fmt::print(
        "Bytes written for each byte filled: {:.3f} behind a 2 ms disk, {:.3f} in a prefetch\n",
        Real(slow.ssd_bytes_written) / Real(slow.ssd_bytes_filled),
        Real(all.ssd_bytes_written - slow.ssd_bytes_written) /
            Real(all.ssd_bytes_filled - slow.ssd_bytes_filled));
    disk.delay = 2ms;
  }
  const double warm = Rate(open(), Verb::kRead, disk.size, 1, 10s);
  fmt::print(
      "Reads a second for 10 s over a 2 ms disk: {:.0f} after a restart, {:.0f} from cold; {:.0f} "
      "times\n",
      warm, cold, warm / cold);
}

}  // namespace

int main() try {
  for (const auto report : {ReportSsdHits, ReportCosts, ReportReopening, ReportRestart}) {
    const TempDir dir;
    report(dir.Path("ssd"));
    std::fflush(stdout);
  }
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
