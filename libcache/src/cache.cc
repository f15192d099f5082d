// The classic API: one engine for the process, with the geometry of the simulated disks.

#include "cache.h"

#include <array>
#include <cinttypes>
#include <climits>
#include <cstdio>
#include <new>

#include "libcache/src/engine/engine.h"
#include "libcache/src/first_sizes.h"
#include "libcache/src/options.h"

namespace {

using blk::engine::Engine;

constexpr int kSuccess = 1;
constexpr int kFailure = -1;
constexpr size_t kBlockSize = sizeof(cache_entry_t::block);
constexpr int kDisks = 16;
constexpr int kBlocksPerDisk = 256;
constexpr int kBlocks = kDisks * kBlocksPerDisk;

// Never destroyed at exit, so that an atexit() handler may still use the cache.
Engine* engine = nullptr;
bool has_levels = false;
cache_counters_t counters_at_destroy = CACHE_COUNTERS_INIT;

struct BlockRecord {
  int last_access = 0;
  blk::Slot hint = blk::kNoSlot;
};
std::array<BlockRecord, kBlocks> records;
uint64_t tick = 0;

int ResultOf(bool succeeded) { return succeeded ? kSuccess : kFailure; }

bool IsValidSize(int entries) {
  return entries >= CACHE_MIN_ENTRIES && entries <= CACHE_MAX_ENTRIES;
}

// Runs `call` on the block's key, which is its number in the whole array.
int WithBlock(int disk, int block, auto call) {
  if (engine == nullptr || disk < 0 || disk >= kDisks || block < 0 || block >= kBlocksPerDisk) {
    return kFailure;
  }
  const int number = disk * kBlocksPerDisk + block;
  return ResultOf(call(static_cast<blk::Key>(number)) == BLKCACHE_OK);
}

int Access(int disk, int block, const uint8_t* buffer, auto call) {
  if (buffer == nullptr) return kFailure;
  return WithBlock(disk, block, [&](blk::Key key) {
    const blkcache_status status = call(key);
    if (status == BLKCACHE_OK) records[key].last_access = static_cast<int>(++tick & INT_MAX);
    return status;
  });
}

int Create(int entries, const char* policy, std::array<int, BLKCACHE_LEVEL_COUNT> percent) {
  if (engine != nullptr || !IsValidSize(entries)) return kFailure;
  blkcache_options options = BLKCACHE_OPTIONS_INIT;
  options.capacity = static_cast<size_t>(entries);
  options.block_size = kBlockSize;
  options.policy = policy == nullptr ? "mru" : policy;
  options.shards = 1;
  for (size_t level = 0; level < percent.size(); ++level) {
    if (percent[level] < 0) return kFailure;
    options.level_percent[level] = static_cast<uint32_t>(percent[level]);
  }
  blk::engine::Config config{};
  if (blk::ReadOptions(options, config) != BLKCACHE_OK) return kFailure;
  try {
    engine = new Engine(config);
  } catch (const std::bad_alloc&) {
    return kFailure;
  }
  records.fill({});
  tick = 0;
  has_levels = percent != decltype(percent){};
  return kSuccess;
}

bool IsMultiLevel(const char* policy) {
  return policy != nullptr && blk::policy::IsSpellingOf("multi-level", policy);
}

cache_counters_t Counters() {
  if (engine == nullptr) return counters_at_destroy;
  const blkcache_counters all = engine->Counters();
  cache_counters_t counters = CACHE_COUNTERS_INIT;
  counters.queries = all.hits + all.misses;
  counters.hits = all.hits;
  std::copy_n(all.level_hits, BLKCACHE_LEVEL_COUNT, counters.level_hits);
  return counters;
}

}  // namespace

int cache_create(int num_entries) { return cache_create_with_policy(num_entries, nullptr); }

int cache_create_with_policy(int num_entries, const char* policy) {
  if (IsMultiLevel(policy)) return cache_create_with_levels(num_entries, policy, 60, 30, 10);
  return Create(num_entries, policy, {});
}

int cache_create_with_levels(int num_entries, const char* policy, int base_percent,
                             int second_percent, int top_percent) {
  if (base_percent == 0 && second_percent == 0 && top_percent == 0) return kFailure;
  return Create(num_entries, IsMultiLevel(policy) ? nullptr : policy,
                {base_percent, second_percent, top_percent});
}

int cache_destroy() {
  if (engine == nullptr) return kFailure;
  counters_at_destroy = Counters();
  delete engine;
  engine = nullptr;
  return kSuccess;
}

bool cache_enabled() { return engine != nullptr; }

int cache_resize(int num_entries) {
  if (engine == nullptr || !IsValidSize(num_entries)) return kFailure;
  try {
    engine->Resize(static_cast<size_t>(num_entries));
  } catch (const std::bad_alloc&) {
    return kFailure;
  }
  return kSuccess;
}

[[gnu::flatten]] int cache_lookup(int disk_num, int block_num, uint8_t* buf) {
  return Access(disk_num, block_num, buf, [&](blk::Key key) {
    return engine->LookupAlone<kBlockSize>(key, buf, records[key].hint);
  });
}

int cache_insert(int disk_num, int block_num, const uint8_t* buf) {
  return Access(disk_num, block_num, buf,
                [&](blk::Key key) { return engine->Write(key, buf, Engine::kInsert); });
}

void cache_update(int disk_num, int block_num, const uint8_t* buf) {
  Access(disk_num, block_num, buf,
         [&](blk::Key key) { return engine->Write(key, buf, Engine::kUpdate); });
}

int cache_erase(int disk_num, int block_num) {
  return WithBlock(disk_num, block_num, [](blk::Key key) { return engine->Erase(key); });
}

int cache_clear() {
  if (engine == nullptr) return kFailure;
  engine->EraseBetween(0, kBlocks - 1);
  return kSuccess;
}

int cache_get_entries(cache_entry_t* entries, int max_entries, int* num_entries) {
  if (engine == nullptr || num_entries == nullptr || max_entries < 0) return kFailure;
  if (entries == nullptr && max_entries != 0) return kFailure;
  int found = 0;
  for (int number = 0; number < kBlocks; ++number) {
    const auto key = static_cast<blk::Key>(number);
    cache_entry_t entry = {
        true, number / kBlocksPerDisk, number % kBlocksPerDisk, {}, records[key].last_access};
    if (!engine->Peek(key, entry.block)) continue;
    if (found < max_entries) entries[found] = entry;
    ++found;
  }
  *num_entries = found;
  return kSuccess;
}

int cache_get_counters(cache_counters_t* counters) {
  return ResultOf(counters != nullptr && blk::WriteSized(Counters(), counters));
}

// With stdio, since libcache needs no library but the C++ runtime.
void cache_print_hit_rate() {
  const cache_counters_t counters = Counters();
  if (has_levels) {
    std::fprintf(stderr, "num_hits: [%" PRIu64 ", %" PRIu64 ", %" PRIu64 "]",
                 counters.level_hits[0], counters.level_hits[1], counters.level_hits[2]);
  } else {
    std::fprintf(stderr, "num_hits: %" PRIu64, counters.hits);
  }
  std::fprintf(stderr, ", num_queries: %" PRIu64 "\n", counters.queries);
  if (counters.queries == 0) {
    std::fputs("Hit rate: n/a\n", stderr);
  } else {
    std::fprintf(
        stderr, "Hit rate: %5.1f%%\n",
        100.0 * static_cast<double>(counters.hits) / static_cast<double>(counters.queries));
  }
}
