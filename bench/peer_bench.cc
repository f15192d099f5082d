// Races blkcache.h against RocksDB's and LevelDB's caches, and prints the ratios.

#include <fmt/core.h>

#include <functional>

#include "bench/contenders.h"
#include "bench/key_streams.h"
#include "bench/medians.h"

namespace bench {
namespace {

constexpr size_t kEntries = 65536;
constexpr size_t kLargeEntries = size_t{1} << 22;
constexpr size_t kBatch = 64;
constexpr int kMaxThreads = 2;

enum class Operation { kCopy, kCopyBatch, kPin, kCopyOrInsert, kInsertNew };

struct Workload {
  const char* name;
  Operation operation;
  Geometry geometry;
  uint32_t universe;
  double skew;
  size_t steps;  // for each thread
  size_t pinned = 0;
};

constexpr Workload kWorkloads[] = {
    {"hit-copy-256", Operation::kCopy, {kEntries, 256}, kEntries / 2, 0.9, 2 << 20},
    {"hit-pin-4k", Operation::kPin, {kEntries, 4096}, kEntries / 2, 0.9, 2 << 20},
    {"miss-256", Operation::kCopyOrInsert, {kEntries, 256}, kEntries * 16, 0.9, 1 << 20},
    {"miss-4k", Operation::kCopyOrInsert, {kEntries, 4096}, kEntries * 16, 0.9, 1 << 18},
    {"hot-block-copy", Operation::kCopy, {kEntries, 256}, 1, 0, 2 << 20},
    {"hot-block-pin", Operation::kPin, {kEntries, 256}, 1, 0, 2 << 20},
    {"insert-unpinned", Operation::kInsertNew, {kEntries, 256}, 1, 0, 1 << 17},
    {"insert-99%-pinned",
     Operation::kInsertNew,
     {kEntries, 256},
     1,
     0,
     1 << 17,
     kEntries * 99 / 100},
    {"large-single", Operation::kCopy, {kLargeEntries, 256}, kLargeEntries, 0, 1 << 20},
    {"large-batch", Operation::kCopyBatch, {kLargeEntries, 256}, kLargeEntries, 0, 1 << 20},
};

// Streams 0 and 1 are the threads'. The last is for warming up.
const Keys& StreamOf(const Workload& workload, int stream) {
  static std::map<std::pair<const Workload*, int>, Keys> streams;
  Keys& keys = streams[{&workload, stream}];
  if (keys.empty()) {
    const size_t count = stream == kMaxThreads ? 8 * kEntries : workload.steps;
    keys = ZipfKeys(workload.universe, workload.skew, count, static_cast<uint64_t>(stream) + 1);
  }
  return keys;
}

// A cache in the state that a workload starts from.
template <class Cache>
struct Arena {
  Arena(std::unique_ptr<Cache> made, const Workload& workload) : cache(std::move(made)) {
    std::vector<char> block(workload.geometry.block_size, 1);
    if (workload.operation == Operation::kCopyOrInsert) {
      for (const uint32_t key : StreamOf(workload, kMaxThreads)) {
        if (!cache->Copy(key, block.data())) cache->Insert(key, block.data());
      }
      return;
    }
    const bool fills = workload.operation == Operation::kInsertNew;
    for (const uint32_t key : Shuffled(fills ? kEntries : workload.universe, 1)) {
      cache->Insert(key, block.data());
      if (pins.size() == workload.pinned) continue;
      if (const auto handle = cache->Pin(key)) pins.push_back(handle);
    }
  }

  ~Arena() {
    for (const auto handle : pins) cache->Unpin(handle);
  }

  std::unique_ptr<Cache> cache;
  std::vector<typename Cache::Handle> pins;
};

template <class Cache>
size_t CopyBatch(Cache& cache, const uint32_t* keys, char* out, size_t block_size) {
  size_t hits = 0;
  if constexpr (std::is_same_v<Cache, Blkcache>) {
    static constexpr std::array<uint32_t, kBatch> kDisks{};
    std::array<uint64_t, kBatch> blocks{};
    std::array<blkcache_status, kBatch> results{};
    std::copy_n(keys, kBatch, blocks.begin());
    blkcache_lookup_batch(cache.get(), kDisks.data(), blocks.data(), kBatch, out, results.data());
    for (const blkcache_status result : results) hits += result == BLKCACHE_OK;
  } else {
    for (size_t i = 0; i < kBatch; ++i) hits += cache.Copy(keys[i], out + i * block_size);
  }
  return hits;
}

// Returns the hits.
template <class Cache>
size_t Play(Cache& cache, const Workload& workload, const Keys& keys, int thread) {
  alignas(4096) std::array<char, kBatch * 256> buffer{};
  char* block = buffer.data();
  size_t hits = 0;
  switch (workload.operation) {
    case Operation::kCopy:
      for (const uint32_t key : keys) {
        hits += cache.Copy(key, block);
        benchmark::DoNotOptimize(block);
      }
      break;
    case Operation::kCopyBatch:
      for (size_t at = 0; at < keys.size(); at += kBatch) {
        hits += CopyBatch(cache, &keys[at], block, workload.geometry.block_size);
        benchmark::DoNotOptimize(block);
      }
      break;
    case Operation::kPin:
      for (const uint32_t key : keys) {
        const auto handle = cache.Pin(key);
        if (handle == nullptr) continue;
        std::memcpy(block, cache.Bytes(handle), sizeof(uint64_t));
        benchmark::DoNotOptimize(block);
        cache.Unpin(handle);
        ++hits;
      }
      break;
    case Operation::kCopyOrInsert:
      for (const uint32_t key : keys) {
        if (cache.Copy(key, block)) {
          ++hits;
        } else {
          cache.Insert(key, block);
        }
        benchmark::DoNotOptimize(block);
      }
      break;
    case Operation::kInsertNew:
      for (size_t step = 0; step < keys.size(); ++step) {
        cache.Insert(static_cast<uint64_t>(thread + 1) << 32 | step, block);
      }
      break;
  }
  return hits;
}

std::string RunName(const Workload& workload, int threads, const std::string& contender) {
  return fmt::format("{}/{}/{}", workload.name, threads, contender);
}

template <class Cache>
void Enter(const std::string& contender, std::function<std::unique_ptr<Cache>(Geometry)> make) {
  for (const Workload& workload : kWorkloads) {
    for (int threads = 1; threads <= kMaxThreads; ++threads) {
      struct Shared {
        std::unique_ptr<Arena<Cache>> arena;
        std::array<const Keys*, kMaxThreads> streams;
      };
      // The threads meet at the start and the end of the timed loop.
      const auto run = [&workload, make,
                        shared = std::make_shared<Shared>()](benchmark::State& state) {
        const int thread = state.thread_index();
        if (thread == 0) {
          shared->arena = std::make_unique<Arena<Cache>>(make(workload.geometry), workload);
          shared->streams = {&StreamOf(workload, 0), &StreamOf(workload, 1)};
        }
        size_t hits = 0;
        for ([[maybe_unused]] auto _ : state) {
          const Keys& keys = *shared->streams[static_cast<size_t>(thread)];
          hits = Play(*shared->arena->cache, workload, keys, thread);
        }
        state.SetItemsProcessed(static_cast<int64_t>(workload.steps));
        state.counters["hit_percent"] = {
            100.0 * static_cast<double>(hits) / static_cast<double>(workload.steps),
            benchmark::Counter::kAvgThreads};
        if (thread == 0) shared->arena.reset();
      };
      benchmark::RegisterBenchmark(RunName(workload, threads, contender).c_str(), run)
          ->Threads(threads)
          ->Iterations(1)
          ->UseRealTime()
          ->Unit(benchmark::kMillisecond);
    }
  }
}

// A column of the table shows the fastest of its settings.
struct Column {
  const char* title;
  std::vector<std::string> settings;
  bool is_peer;
};

std::vector<Column> EnterAll() {
  Enter<Blkcache>("blkcache", [](Geometry shape) { return std::make_unique<Blkcache>(shape); });
  Enter<RocksDb>("hyperclock-1", [](Geometry shape) { return MakeHyperClock(shape, 0); });
  Enter<RocksDb>("hyperclock-16", [](Geometry shape) { return MakeHyperClock(shape, 4); });
  Enter<RocksDb>("rocks-lru-64", [](Geometry shape) { return MakeRocksLru(shape, 6, 0); });
  Enter<RocksDb>("rocks-midpoint-64", [](Geometry shape) { return MakeRocksLru(shape, 6, 0.5); });
  Enter<LevelDb>("leveldb", MakeLevelDb);
  Enter<BareArray>("array", [](Geometry shape) { return std::make_unique<BareArray>(shape); });
  return {{"blkcache", {"blkcache"}, false},
          {"HyperClock", {"hyperclock-1", "hyperclock-16"}, true},
          {"RocksDB LRU", {"rocks-lru-64", "rocks-midpoint-64"}, true},
          {"LevelDB", {"leveldb"}, true},
          {"bare array", {"array"}, false}};
}

void PrintRow(const Medians& medians, const std::vector<Column>& columns, const Workload& workload,
              int threads) {
  const double ours = medians.MillionsPerSecond(RunName(workload, threads, "blkcache"));
  if (ours == 0) return;
  fmt::print("{:<18}{:>8}", workload.name, threads);
  double best_peer = 0;
  for (const Column& column : columns) {
    double speed = 0;
    double hit_percent = 0;
    for (const std::string& setting : column.settings) {
      const std::string name = RunName(workload, threads, setting);
      if (medians.MillionsPerSecond(name) < speed) continue;
      speed = medians.MillionsPerSecond(name);
      hit_percent = medians.Of(name, "hit_percent");
    }
    if (column.is_peer) best_peer = std::max(best_peer, speed);
    fmt::print("{:>8.1f} ({:5.1f}%)", speed, hit_percent);
  }
  fmt::print("{:>8}\n", best_peer == 0 ? "-" : fmt::format("{:.1f}x", ours / best_peer));
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) try {
  const std::vector<bench::Column> columns = bench::EnterAll();
  const bench::Medians medians(argc, argv);
  fmt::print("\nMillion operations a second (hit ratio), under the policy {}\n{:<18}{:>8}",
             blkcache_policy_name(0), "workload", "threads");
  for (const bench::Column& column : columns) fmt::print("{:>17}", column.title);
  fmt::print("{:>8}\n", "ratio");
  for (const bench::Workload& workload : bench::kWorkloads) {
    for (int threads = 1; threads <= bench::kMaxThreads; ++threads) {
      bench::PrintRow(medians, columns, workload, threads);
    }
  }
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
