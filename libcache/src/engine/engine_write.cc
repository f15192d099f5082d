// Insertions, updates and erases.

#include <algorithm>
#include <utility>

#include "libcache/src/engine/engine.h"

namespace blk::engine {
namespace {

// A run of keys sorted by shard, so that each lock is waited for once and not for every key.
class KeysByShard {
 public:
  static constexpr Key kMost = 1024;

  KeysByShard(const ShardLocks& locks, Key first, Key count) : first_(first) {
    std::fill_n(heads_.begin(), locks.count(), kEnd);
    for (auto offset = static_cast<uint16_t>(count); offset-- > 0;) {
      const size_t shard = locks.AddressOf(first + offset).shard;
      if (heads_[shard] == kEnd) shards_[shard_count_++] = static_cast<uint16_t>(shard);
      next_[offset] = std::exchange(heads_[shard], offset);
    }
  }

  std::span<const uint16_t> shards() const { return {shards_.data(), shard_count_}; }

  void ForEachIn(size_t shard, auto visit) const {
    for (uint16_t offset = heads_[shard]; offset != kEnd; offset = next_[offset])
      visit(first_ + offset);
  }

 private:
  static constexpr uint16_t kEnd = UINT16_MAX;

  const Key first_;
  size_t shard_count_ = 0;
  std::array<uint16_t, kMaxShards> shards_;  // those that have keys
  std::array<uint16_t, kMaxShards> heads_;
  std::array<uint16_t, kMost> next_;
};

}  // namespace

[[gnu::flatten]] blkcache_status Engine::Write(Key key, const void* data, WriteMode mode,
                                               Warmth warmth) {
  const Address address = locks_.AddressOf(key);
  tiers_.front().level->PrefetchBucket(address.hash);
  tiers_.front().level->PrefetchShard(address.shard);
  return WithRoom(address,
                  [&](Reach reach) { return WriteLocked(address, data, mode, warmth, reach); });
}

blkcache_status Engine::UpdatePart(Key key, const Part& part, Warmth warmth) {
  const Address address = locks_.AddressOf(key);
  return WithRoom(address, [&](Reach reach) {
    OvertakeLocked(address);
    return UpdateLocked(address, part, warmth, reach);
  });
}

blkcache_status Engine::WriteLocked(const Address& address, const void* data, WriteMode mode,
                                    Warmth warmth, Reach reach) {
  if (mode != kUpdate && warmth == Warmth::kWarm) tiers_.front().level->PrepareMiss(address);
  OvertakeLocked(address);
  if (mode == kInsert) {
    if (FindLocked(address) != nullptr) return BLKCACHE_EXISTS;
  } else {
    const blkcache_status status = UpdateLocked(address, {data, 0, block_size_}, warmth, reach);
    if (status != BLKCACHE_MISS || mode == kUpdate) return status;
  }
  return InsertLocked(address, data, warmth, reach);
}

blkcache_status Engine::InsertLocked(const Address& address, const void* data, Warmth warmth,
                                     Reach reach) {
  bool inserted = false;
  for (const Tier& tier : tiers_) inserted |= tier.level->Insert(address, data, warmth, reach);
  if (!inserted) return BLKCACHE_ERROR_ALL_PINNED;
  rows_.Add(kInsertions);
  return BLKCACHE_OK;
}

[[gnu::noinline]] blkcache_status Engine::UpdateLocked(const Address& address, const Part& part,
                                                       Warmth warmth, Reach reach) {
  blkcache_status status = BLKCACHE_MISS;
  std::array<Level*, BLKCACHE_LEVEL_COUNT> outdated{};
  for (const Tier& tier : tiers_) {
    const Sighting sighting = tier.level->Search(address);
    if (sighting.kind != Sighting::kFound) continue;
    if (tier.level->Update(address, sighting.ref, part, warmth, reach)) {
      status = BLKCACHE_OK;
      continue;
    }
    outdated[tier.id] = tier.level.get();
    if (status == BLKCACHE_MISS) status = BLKCACHE_ERROR_ALL_PINNED;
  }
  // The old bytes may stay only if this update has not happened yet, and is to be tried again.
  if (status == BLKCACHE_ERROR_ALL_PINNED && reach == Reach::kOwnShard) return status;
  for (Level* level : outdated) {
    if (level != nullptr) level->Erase(address);
  }
  return status;
}

[[gnu::noinline]] void Engine::CopyUpward(const Address& address, Warmth warmth) {
  const std::byte* bytes = FindLocked(address);
  if (bytes == nullptr) return;
  for (const Tier& tier : tiers_) {
    if (tier.level->Search(address).kind == Sighting::kFound) return;
    tier.level->Insert(address, bytes, warmth, Reach::kOwnShard);
  }
}

blkcache_status Engine::Erase(Key key) {
  const Address address = locks_.AddressOf(key);
  const std::lock_guard guard(locks_[address.shard]);
  return EraseLocked(address) ? BLKCACHE_OK : BLKCACHE_MISS;
}

bool Engine::EraseLocked(const Address& address) {
  OvertakeLocked(address);
  bool erased = false;
  for (const Tier& tier : tiers_) erased |= tier.level->Erase(address);
  return erased;
}

void Engine::OvertakeLocked(const Address& address) {
  pending_loads_[address.shard].Overtake(address.key, address.key);
  for (const Tier& tier : tiers_) tier.level->OvertakeFill(address);
}

void Engine::EraseBetween(Key first, Key last) {
  if (first == last) return (void)Erase(first);
  Turns turns;
  // Looking a key up costs about as much as scanning past two blocks.
  if (last - first < capacity_ / 2) {
    const Key count = last - first + 1;
    for (Key done = 0; done < count; done += KeysByShard::kMost) {
      const KeysByShard keys(locks_, first + done, std::min(count - done, KeysByShard::kMost));
      for (const size_t shard : keys.shards()) {
        const std::lock_guard guard(locks_[shard]);
        keys.ForEachIn(shard, [&](Key key) {
          turns.MayPause(locks_[shard]);
          EraseLocked(locks_.AddressOf(key));
        });
      }
    }
    return;
  }
  for (size_t shard = 0; shard < locks_.count(); ++shard) {
    const std::lock_guard guard(locks_[shard]);
    pending_loads_[shard].Overtake(first, last);
    // From the base up, or a hit between two turns could copy a block to a level that is done.
    for (auto tier = tiers_.rbegin(); tier != tiers_.rend(); ++tier) {
      tier->level->EraseBetween(shard, first, last, turns);
    }
  }
}

}  // namespace blk::engine
