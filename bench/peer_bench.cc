// Races blkcache.h against RocksDB's and LevelDB's caches, and prints the ratios.

#include <fmt/core.h>

#include <mutex>
#include <optional>

#include "bench/arena.h"
#include "bench/medians.h"

namespace bench {
namespace {

constexpr size_t kEntries = 65536;
constexpr size_t kLargeEntries = size_t{1} << 22;
constexpr Geometry kSmall = {kEntries, 256};
constexpr Geometry kPages = {kEntries, 4096};

constexpr Workload kWorkloads[] = {
    {"hit-copy-256", Operation::kCopy, kSmall, kEntries / 2, 0.9, 1 << 18},
    {"hit-batch-256", Operation::kCopyBatch, kSmall, kEntries / 2, 0.9, 1 << 18},
    {"hit-pin-4k", Operation::kPin, kPages, kEntries / 2, 0.9, 1 << 18},
    {"miss-256", Operation::kCopyOrInsert, kSmall, kEntries * 16, 0.9, 1 << 17},
    {"miss-4k", Operation::kCopyOrInsert, kPages, kEntries * 16, 0.9, 1 << 15},
    {"hot-block-copy", Operation::kCopy, kSmall, 1, 0, 1 << 17},
    {"hot-block-pin", Operation::kPin, kSmall, 1, 0, 1 << 17},
    {"insert-unpinned", Operation::kInsertNew, kSmall, 1, 0, 1 << 15},
    {"insert-99%-pinned", Operation::kInsertNew, kSmall, 1, 0, 1 << 15, kEntries * 99 / 100},
    {"large-single", Operation::kCopy, {kLargeEntries, 256}, kLargeEntries, 0, 1 << 15},
    {"large-batch", Operation::kCopyBatch, {kLargeEntries, 256}, kLargeEntries, 0, 1 << 15},
};

// A column of the table shows the fastest of its settings.
struct Column {
  const char* title;
  std::vector<const char*> settings;
  bool is_peer;
};

const Column kColumns[] = {{"blkcache", {"blkcache"}, false},
                           {"HyperClock", {"hyperclock-1", "hyperclock-16"}, true},
                           {"RocksDB LRU", {"rocks-lru", "rocks-midpoint"}, true},
                           {"LevelDB", {"leveldb"}, true},
                           {"bare array", {"array"}, false}};

std::string RunName(const Workload& workload, size_t threads, const char* setting) {
  return fmt::format("{}/{}/{}", workload.name, threads, setting);
}

// The cache is made on first use, and lives until the benchmarks are forgotten.
template <class Cache>
void Enter(const Workload& workload, const Streams& streams, const char* setting,
           std::unique_ptr<Cache> (*make)(Geometry)) {
  struct Shared {
    std::once_flag made;
    std::optional<Arena<Cache>> arena;
  };
  const auto run = [&, make, shared = std::make_shared<Shared>()](benchmark::State& state) {
    std::call_once(shared->made,
                   [&] { shared->arena.emplace(make(workload.geometry), workload, streams); });
    const auto thread = static_cast<size_t>(state.thread_index());
    shared->arena->PlaySlice(thread);  // wins the processor's caches back from the last contender
    size_t hits = 0;
    while (state.KeepRunning()) hits = shared->arena->PlaySlice(thread);
    state.SetItemsProcessed(static_cast<int64_t>(workload.slice));
    state.counters["hit_percent"] = {
        100.0 * static_cast<double>(hits) / static_cast<double>(workload.slice),
        benchmark::Counter::kAvgThreads};
  };
  for (size_t threads = 1; threads <= kMaxThreads; ++threads) {
    benchmark::RegisterBenchmark(RunName(workload, threads, setting).c_str(), run)
        ->Threads(static_cast<int>(threads))
        ->Iterations(1)
        ->UseRealTime()
        ->Unit(benchmark::kMillisecond);
  }
}

// The contenders take many short turns, except where they would not all fit in memory.
void Race(Medians& medians, const Workload& workload) {
  const Streams streams = MakeStreams(workload);
  const auto enter = [&](const char* setting, auto make) {
    Enter(workload, streams, setting, +make);
    if (workload.geometry.capacity == kLargeEntries) medians.RunRegistered();
  };
  enter("blkcache", [](Geometry shape) { return std::make_unique<Blkcache>(shape); });
  // The peers' figures would be those of the row above, and take a minute.
  if (workload.operation == Operation::kCopyBatch && workload.universe == kLargeEntries) return;
  enter("hyperclock-1", [](Geometry shape) { return MakeHyperClock(shape, 0); });
  if (workload.pinned == 0) {  // there it is its slower setting tenfold, and would take minutes
    enter("hyperclock-16", [](Geometry shape) { return MakeHyperClock(shape, 4); });
  }
  enter("rocks-lru", [](Geometry shape) { return MakeRocksLru(shape, 6, 0); });
  enter("rocks-midpoint", [](Geometry shape) { return MakeRocksLru(shape, 6, 0.5); });
  enter("leveldb", [](Geometry shape) { return MakeLevelDb(shape); });
  enter("array", [](Geometry shape) { return std::make_unique<BareArray>(shape); });
  if (workload.geometry.capacity != kLargeEntries) medians.RunRegistered();
}

void PrintRow(const Medians& medians, const Workload& workload, size_t threads) {
  const double ours = medians.MillionsPerSecond(RunName(workload, threads, "blkcache"));
  if (ours == 0) return;
  fmt::print("{:<18}{:>8}", workload.name, threads);
  double best_peer = 0;
  for (const Column& column : kColumns) {
    double speed = 0;
    double hit_percent = 0;
    for (const char* setting : column.settings) {
      const std::string name = RunName(workload, threads, setting);
      if (medians.MillionsPerSecond(name) < speed) continue;
      speed = medians.MillionsPerSecond(name);
      hit_percent = medians.Of(name, "hit_percent");
    }
    if (column.is_peer) best_peer = std::max(best_peer, speed);
    fmt::print("{:>17}", speed == 0 ? "-" : fmt::format("{:.1f} ({:5.1f}%)", speed, hit_percent));
  }
  fmt::print("{:>8}\n", best_peer == 0 ? "-" : fmt::format("{:.1f}x", ours / best_peer));
}

void PrintHeader() {
  fmt::print("Million operations a second (hit ratio), under the policy {}\n{:<18}{:>8}",
             blkcache_policy_name(0), "workload", "threads");
  for (const Column& column : kColumns) fmt::print("{:>17}", column.title);
  fmt::print("{:>8}\n", "ratio");
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) try {
  bench::Medians medians(argc, argv, 15);
  bench::PrintHeader();
  for (const bench::Workload& workload : bench::kWorkloads) {
    bench::Race(medians, workload);
    for (size_t threads = 1; threads <= bench::kMaxThreads; ++threads) {
      bench::PrintRow(medians, workload, threads);
    }
    std::fflush(stdout);
  }
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
