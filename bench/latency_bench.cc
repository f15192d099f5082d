// The slowest calls of a lookup-or-insert workload, with and without a resize on another thread;
// and what each policy's metadata costs.

#include <fmt/core.h>

#include <atomic>
#include <chrono>
#include <thread>

#include "bench/contenders.h"
#include "bench/cores.h"
#include "bench/huge_pages.h"
#include "bench/key_streams.h"

namespace bench {
namespace {

using Clock = std::chrono::steady_clock;

constexpr Geometry kGeometry = {65536, 256};

void PrintPercentiles(std::vector<Clock::duration>& times) {
  std::sort(times.begin(), times.end());
  for (const double share : {0.5, 0.99, 0.999}) {
    const auto rank = static_cast<size_t>(share * static_cast<double>(times.size()));
    fmt::print("{:>9}", std::chrono::nanoseconds(times[rank]).count());
  }
}

template <class Cache>
void MeasureLatency(const char* name, Cache& cache, const Keys& keys, bool resizing) {
  std::array<char, kGeometry.block_size> block{};
  for (const uint32_t key : keys) {
    if (!cache.Copy(key, block.data())) cache.Insert(key, block.data());
  }

  constexpr bool kIsPeer = !std::is_same_v<Cache, Blkcache>;
  const std::string huge = kIsPeer ? fmt::format("{:.0f}%", 100 * CollapseIntoHugePages()) : "-";

  std::jthread resizer;
  if constexpr (requires { cache.Resize(1); }) {
    resizer = std::jthread([&](const std::stop_token& stop) {
      PinToCore(1);
      while (resizing && !stop.stop_requested()) {
        cache.Resize(kGeometry.capacity / 2);
        cache.Resize(kGeometry.capacity);
        std::this_thread::sleep_for(std::chrono::milliseconds(10));  // to refill
      }
    });
  }

  std::vector<Clock::duration> hits;
  std::vector<Clock::duration> misses;
  for (const uint32_t key : keys) {
    const Clock::time_point start = Clock::now();
    const bool hit = cache.Copy(key, block.data());
    if (!hit) cache.Insert(key, block.data());
    const Clock::duration time = Clock::now() - start;
    (hit ? hits : misses).push_back(time);
  }
  resizer = {};

  fmt::print("{:<12}{:>9}", name, resizing ? "yes" : "no");
  PrintPercentiles(hits);
  PrintPercentiles(misses);
  fmt::print("{:>12}\n", huge);
}

void PrintLatencies() {
  const Keys keys = ZipfKeys(16 * kGeometry.capacity, 0.9, 4 << 20, 1);
  const Library library = LoadLibrary(BLKCACHE_LIBRARY);
  fmt::print("RocksDB {}\n", rocksdb::GetRocksVersionAsString());
  fmt::print("Nanoseconds, one reading of the clock included\n{:<21}{:>27}{:>27}\n", "", "hit",
             "miss and insertion");
  fmt::print("{0:<12}{1:>9}{2:>9}{3:>9}{4:>9}{2:>9}{3:>9}{4:>9}{5:>12}\n", "cache", "resizing",
             "p50", "p99", "p99.9", "huge pages");
  for (const bool resizing : {false, true}) {
    MeasureLatency("blkcache", *std::make_unique<Blkcache>(library, kGeometry), keys, resizing);
    MeasureLatency("HyperClock", *MakeHyperClock(kGeometry, 4), keys, resizing);
    if (kHasAutoHyperClock) {
      MeasureLatency("Auto Hyper", *MakeAutoHyperClock(kGeometry, 4), keys, resizing);
    }
    MeasureLatency("RocksDB LRU", *MakeRocksLru(kGeometry, 6, 0.5), keys, resizing);
    if (!resizing) MeasureLatency("LevelDB", *MakeLevelDb(kGeometry), keys, resizing);
  }
}

void PrintMetadata() {
  fmt::print("\nBytes of metadata an entry, at {} entries\n", kGeometry.capacity);
  for (size_t index = 0; blkcache_policy_name(index) != nullptr; ++index) {
    blkcache_options options = BLKCACHE_OPTIONS_INIT;
    options.capacity = kGeometry.capacity;
    options.policy = blkcache_policy_name(index);
    blkcache* cache = nullptr;
    blkcache_counters counters = BLKCACHE_COUNTERS_INIT;
    if (blkcache_create(&options, &cache) != BLKCACHE_OK) throw std::bad_alloc();
    blkcache_get_counters(cache, &counters);
    blkcache_destroy(cache);
    fmt::print("{:<12}{:>9.1f}\n", options.policy,
               static_cast<double>(counters.metadata_bytes) / kGeometry.capacity);
  }
}

}  // namespace
}  // namespace bench

int main() try {
  bench::PinToCore(0);
  bench::KeepHeapMapped();
  bench::PrintLatencies();
  bench::PrintMetadata();
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
