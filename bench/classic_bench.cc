// Times cache.h and mdadm_read() by policy and size, beside a bare copy of the block and a cache
// that scans an array of entries.

#include <blkcache.h>
#include <fmt/core.h>
#include <mdadm.h>

#include <cstring>
#include <memory>

#include "bench/key_streams.h"
#include "bench/medians.h"

namespace bench {
namespace {

constexpr int kSizes[] = {64, 1024, 4096};
constexpr uint32_t kBlocks = JBOD_NUM_DISKS * JBOD_NUM_BLOCKS_PER_DISK;
constexpr size_t kStreamLength = 1 << 16;

int DiskOf(uint32_t number) { return static_cast<int>(number / JBOD_NUM_BLOCKS_PER_DISK); }
int BlockOf(uint32_t number) { return static_cast<int>(number % JBOD_NUM_BLOCKS_PER_DISK); }

// MRU in the obvious way.
class ScanCache {
 public:
  ScanCache(const std::string& /*policy*/, int size) : entries_(static_cast<size_t>(size)) {}

  bool Lookup(uint32_t number, uint8_t* out) {
    for (cache_entry_t& entry : entries_) {
      if (!Holds(entry, number)) continue;
      std::memcpy(out, entry.block, sizeof(entry.block));
      entry.clock_accesses = ++clock_;
      return true;
    }
    return false;
  }

  bool Insert(uint32_t number, const uint8_t* data) {
    cache_entry_t* victim = entries_.data();
    for (cache_entry_t& entry : entries_) {
      if (Holds(entry, number)) return false;
      if (victim->valid && (!entry.valid || entry.clock_accesses > victim->clock_accesses)) {
        victim = &entry;
      }
    }
    *victim = {true, DiskOf(number), BlockOf(number), {}, ++clock_};
    std::memcpy(victim->block, data, sizeof(victim->block));
    return true;
  }

 private:
  static bool Holds(const cache_entry_t& entry, uint32_t number) {
    return entry.valid && entry.disk_num == DiskOf(number) && entry.block_num == BlockOf(number);
  }

  std::vector<cache_entry_t> entries_;
  int clock_ = 0;
};

class ClassicCache {
 public:
  ClassicCache(const std::string& policy, int size) {
    if (cache_create_with_policy(size, policy.c_str()) != 1) std::abort();
  }
  ClassicCache(const ClassicCache&) = delete;
  ~ClassicCache() { cache_destroy(); }

  static bool Lookup(uint32_t number, uint8_t* out) {
    return cache_lookup(DiskOf(number), BlockOf(number), out) == 1;
  }
  static bool Insert(uint32_t number, const uint8_t* data) {
    return cache_insert(DiskOf(number), BlockOf(number), data) == 1;
  }
};

// Times `step` on each key in turn, and fails the benchmark if it ever returns false.
void Time(benchmark::State& state, const Keys& keys, auto step) {
  alignas(64) uint8_t block[JBOD_BLOCK_SIZE] = {};
  bool as_expected = true;
  while (state.KeepRunningBatch(static_cast<int64_t>(keys.size()))) {
    for (const uint32_t number : keys) {
      as_expected &= step(number, block);
      benchmark::DoNotOptimize(block);
    }
  }
  if (!as_expected) state.SkipWithError("an operation did not do what is being timed");
  state.SetItemsProcessed(state.iterations());
}

Keys UniformKeys(int universe) {
  return ZipfKeys(static_cast<uint32_t>(universe), 0, kStreamLength, 1);
}

void BareCopy(benchmark::State& state, const std::string& /*policy*/, int size) {
  const std::vector<uint8_t> blocks(static_cast<size_t>(size) * JBOD_BLOCK_SIZE, 1);
  Time(state, UniformKeys(size), [&](uint32_t number, uint8_t* out) {
    std::memcpy(out, &blocks[number * JBOD_BLOCK_SIZE], JBOD_BLOCK_SIZE);
    return true;
  });
}

template <class Cache>
std::unique_ptr<Cache> MakeFull(const std::string& policy, int size) {
  auto cache = std::make_unique<Cache>(policy, size);
  const uint8_t block[JBOD_BLOCK_SIZE] = {};
  for (const uint32_t number : Shuffled(static_cast<uint32_t>(size), 1)) {
    cache->Insert(number, block);
  }
  return cache;
}

template <class Cache>
void Hit(benchmark::State& state, const std::string& policy, int size) {
  const auto cache = MakeFull<Cache>(policy, size);
  Time(state, UniformKeys(size),
       [&](uint32_t number, uint8_t* out) { return cache->Lookup(number, out); });
}

// Blocks that are each absent when their turn comes, found by a rehearsal.
const Keys& AbsentBlocks(const std::string& policy, int size) {
  static std::map<std::pair<std::string, int>, Keys> rehearsed;
  Keys& keys = rehearsed[{policy, size}];
  if (!keys.empty()) return keys;
  const auto cache = MakeFull<ClassicCache>(policy == "scan" ? "mru" : policy, size);
  const uint8_t block[JBOD_BLOCK_SIZE] = {};
  for (uint32_t number = 0; keys.size() < kBlocks; number = (number + 1) % kBlocks) {
    if (cache->Insert(number, block)) keys.push_back(number);
  }
  return keys;
}

template <class Cache>
void EvictingInsert(benchmark::State& state, const std::string& policy, int size) {
  size = std::min<int>(size, kBlocks - 1);  // a cache that holds every block never evicts
  const Keys& keys = AbsentBlocks(policy, size);
  const uint8_t block[JBOD_BLOCK_SIZE] = {};
  bool all_inserted = true;
  while (state.KeepRunningBatch(static_cast<int64_t>(keys.size()))) {
    state.PauseTiming();
    auto cache = MakeFull<Cache>(policy, size);
    state.ResumeTiming();
    for (const uint32_t number : keys) all_inserted &= cache->Insert(number, block);
    state.PauseTiming();
    cache.reset();
    state.ResumeTiming();
  }
  if (!all_inserted) state.SkipWithError("a block was present already");
  state.SetItemsProcessed(state.iterations());
}

// One whole block a call, from anywhere on the device.
void Read(benchmark::State& state, const std::string& policy, int size) {
  const ClassicCache cache(policy, size);
  mdadm_mount();
  Time(state, UniformKeys(kBlocks), [](uint32_t number, uint8_t* out) {
    return mdadm_read(number * JBOD_BLOCK_SIZE, JBOD_BLOCK_SIZE, out) == JBOD_BLOCK_SIZE;
  });
  mdadm_unmount();
}

std::string RunName(const char* operation, const std::string& policy, int size) {
  return fmt::format("{}/{}/{}", operation, policy, size);
}

void Enter(const char* operation, const std::string& policy, auto run) {
  for (const int size : kSizes) {
    benchmark::RegisterBenchmark(RunName(operation, policy, size).c_str(), run, policy, size)
        ->MinTime(0.03);
  }
}

void PrintTable(const Medians& medians, const std::vector<std::string>& rows, int size) {
  const auto nanoseconds = [&](const char* operation, const std::string& row) {
    const double speed = medians.MillionsPerSecond(RunName(operation, row, size));
    return speed == 0 ? NAN : 1000 / speed;
  };
  fmt::print("\nNanoseconds at {} entries. A bare copy takes {:.1f}.\n", size,
             nanoseconds("copy", "bare"));
  fmt::print("{:<12}{:>9}{:>13}{:>12}{:>9}{:>12}{:>12}\n", "policy", "hit", "bare copies",
             "scan / hit", "insert", "scan / ins", "mdadm_read");
  for (const std::string& row : rows) {
    const double hit = nanoseconds("hit", row);
    const double insert = nanoseconds("insert", row);
    fmt::print("{:<12}{:>9.1f}{:>13.1f}{:>12.0f}{:>9.1f}{:>12.0f}{:>12.1f}\n", row, hit,
               hit / nanoseconds("copy", "bare"), nanoseconds("hit", "scan") / hit, insert,
               nanoseconds("insert", "scan") / insert, nanoseconds("read", row));
  }
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  using namespace bench;
  std::vector<std::string> rows = {"scan"};
  Enter("copy", "bare", BareCopy);
  Enter("hit", "scan", Hit<ScanCache>);
  Enter("insert", "scan", EvictingInsert<ScanCache>);
  for (size_t index = 0; blkcache_policy_name(index) != nullptr; ++index) {
    rows.emplace_back(blkcache_policy_name(index));
    Enter("hit", rows.back(), Hit<ClassicCache>);
    Enter("insert", rows.back(), EvictingInsert<ClassicCache>);
    Enter("read", rows.back(), Read);
  }
  Medians medians(argc, argv, 9);
  medians.RunRegistered();
  for (const int size : kSizes) PrintTable(medians, rows, size);
}
