// Making, resizing and measuring a cache.

#include "libcache/src/engine/engine.h"

#include <algorithm>
#include <bit>
#include <thread>

#include "libcache/src/engine/level_resize.h"

namespace blk::engine {
namespace {

constexpr size_t kShardsPerCore = 32;

size_t FirstShardCount(const Config& config) {
  size_t wanted = config.shards;
  if (wanted == 0) {
    wanted = config.policy.callbacks ? 1 : kShardsPerCore * std::thread::hardware_concurrency();
    for (const uint32_t percent : config.level_percent) {
      if (percent == 0) continue;
      wanted = std::min(wanted, config.capacity * percent / 100 / kMinBlocksPerShard);
    }
  }
  return std::bit_floor(std::clamp<size_t>(wanted, 1, std::min(config.capacity, kMaxShards)));
}

}  // namespace

Engine::Engine(const Config& config)
    : block_size_(config.block_size),
      policy_(config.policy),
      locks_(FirstShardCount(config)),
      pending_loads_(locks_.count()),
      shard_count_(locks_.count(), config.capacity) {
  for (size_t id = BLKCACHE_LEVEL_COUNT; id-- > 0;) {
    if (config.level_percent[id] == 0) continue;
    tiers_.push_back(
        {std::make_unique<Level>(locks_, rows_, policy_, block_size_, config.in_core_dumps), id,
         config.level_percent[id]});
  }
  if (policy_.marks_hits && tiers_.front().id == BLKCACHE_LEVEL_BASE) {
    only_level_ = tiers_.front().level.get();
  }
  lookups_ = ChooseLookups();
  Resize(config.capacity);
}

void Engine::Resize(size_t capacity) {
  const std::lock_guard guard(resize_mutex_);
  if (capacity == capacity_) return;

  const auto share_of = [capacity](const Tier& tier) { return capacity * tier.percent / 100; };
  // So tiny a cache that every level rounds down to nothing lives in its lowest level.
  const bool all_round_to_zero = std::none_of(tiers_.begin(), tiers_.end(), share_of);
  // A user's own policy may keep anything in a shard's state, so its shards stay as they are.
  const size_t shards =
      policy_.callbacks ? locks_.count() : shard_count_.For(capacity, locks_.count());
  std::vector<LevelResize> resizes;
  resizes.reserve(tiers_.size());
  for (const Tier& tier : tiers_) {
    const bool takes_all = all_round_to_zero && &tier == &tiers_.back();
    resizes.emplace_back(*tier.level, takes_all ? capacity : share_of(tier), shards);
  }
  for (LevelResize& resize : resizes) resize.MakeBlocksFit();
  if (shards == locks_.count()) {
    for (LevelResize& resize : resizes) resize.RebuildShards();
  } else {
    Reshard(resizes, shards);
  }
  for (LevelResize& resize : resizes) resize.Commit();
  capacity_ = capacity;
}

void Engine::Reshard(std::span<LevelResize> resizes, size_t shards) {
  const std::lock_guard guard(locks_);
  for (LevelResize& resize : resizes) resize.Reshard();
  locks_.SetCount(shards);
  PendingLoads all;
  for (PendingLoads& loads : pending_loads_) loads.MoveEach([&](Key) { return &all; });
  all.MoveEach([this](Key key) { return &pending_loads_[locks_.AddressOf(key).shard]; });
}

blkcache_counters Engine::Counters() {
  rows_.ForEachPin([this](const void* bytes) { CollectLightPins(bytes); });
  blkcache_counters counters = BLKCACHE_COUNTERS_INIT;
  counters.misses = rows_.Sum(kMisses);
  counters.insertions = rows_.Sum(kInsertions);
  counters.pinned = rows_.Sum(kPinned);
  counters.reserved = rows_.Sum(kReserved);
  counters.capacity = capacity_;
  counters.metadata_bytes = sizeof(Engine) + rows_.HeapBytes() + locks_.HeapBytes() +
                            pending_loads_.size() * sizeof(PendingLoads);
  for (const Tier& tier : tiers_) {
    counters.level_hits[tier.id] = rows_.Sum(tier.id);
    counters.hits += counters.level_hits[tier.id];
    const LevelTotals totals = tier.level->Totals();
    counters.resident += totals.resident;
    counters.warm += totals.warm;
    counters.evictions += totals.evictions;
    counters.block_bytes += totals.block_bytes;
    counters.metadata_bytes += totals.metadata_bytes;
  }
  return counters;
}

}  // namespace blk::engine
