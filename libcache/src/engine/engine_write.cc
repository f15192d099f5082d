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

  KeysByShard(size_t shards, Key first, Key count) : first_(first) {
    std::fill_n(heads_.begin(), shards, kEnd);
    for (auto offset = static_cast<uint16_t>(count); offset-- > 0;) {
      const size_t shard = MultiplyHigh(IndexHash(first + offset), shards);
      if (heads_[shard] == kEnd) shards_[shard_count_++] = static_cast<uint16_t>(shard);
      next_[offset] = std::exchange(heads_[shard], offset);
    }
  }

  std::span<const uint16_t> shards() const { return {shards_.data(), shard_count_}; }

  // Stops at the first key that `visit` returns false for.
  bool AllIn(size_t shard, auto visit) const {
    for (uint16_t offset = heads_[shard]; offset != kEnd; offset = next_[offset]) {
      if (!visit(first_ + offset)) return false;
    }
    return true;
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
  const Address likely = locks_.AddressOf(key);
  tiers_.front().level->PrefetchBucket(likely.hash);
  tiers_.front().level->PrefetchShard(likely.shard);
  return WithRoom(likely, [&](const Address& address, Reach reach) {
    return WriteLocked(address, data, mode, warmth, reach);
  });
}

blkcache_status Engine::UpdatePart(Key key, const Part& part, Warmth warmth) {
  return WithRoom(locks_.AddressOf(key), [&](const Address& address, Reach reach) {
    OvertakeLocked(address);
    return UpdateLocked(address, part, warmth, reach);
  });
}

blkcache_status Engine::WriteLocked(const Address& address, const void* data, WriteMode mode,
                                    Warmth warmth, Reach reach) {
  if (mode != kUpdate && warmth == Warmth::kWarm) {
    Level& first = *tiers_.front().level;
    const bool is_alone =
        tiers_.size() == 1 && pending_loads_[address.shard].Find(address.key) == nullptr;
    if (!is_alone || !first.CanInsertQuickly(address.shard)) [[unlikely]] {
      first.PrepareMiss(address);
    } else if (const auto done = first.InsertQuickly(address, data, reach)) [[likely]] {
      return CountInsertion(*done);
    } else if (mode == kInsert) {
      return BLKCACHE_EXISTS;
    }
  }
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
  return CountInsertion(inserted);
}

blkcache_status Engine::CountInsertion(bool found_room) {
  if (!found_room) return BLKCACHE_ERROR_ALL_PINNED;
  rows_.Add(kInsertions);
  return BLKCACHE_OK;
}

[[gnu::noinline]] blkcache_status Engine::UpdateLocked(const Address& address, const Part& part,
                                                       Warmth warmth, Reach reach) {
  blkcache_status status = BLKCACHE_MISS;
  std::array<Level*, BLKCACHE_LEVEL_COUNT> outdated{};
  for (const Tier& tier : tiers_) {
    const Sighting sighting = tier.level->Find(address);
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
    if (tier.level->Find(address).kind == Sighting::kFound) return;
    tier.level->Insert(address, bytes, warmth, Reach::kOwnShard);
  }
}

blkcache_status Engine::Erase(Key key) {
  const ShardGuard guard(locks_, key);
  return EraseLocked(guard.address()) ? BLKCACHE_OK : BLKCACHE_MISS;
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
  // Looking a key up costs about as much as scanning past two blocks.
  const auto erase = last - first < capacity_ / 2 ? &Engine::EraseEach : &Engine::SweepShards;
  while (!(this->*erase)(first, last)) {
  }
}

bool Engine::EraseEach(Key first, Key last) {
  const size_t shards = locks_.count();
  const Key count = last - first + 1;
  Turns turns;
  for (Key done = 0; done < count; done += KeysByShard::kMost) {
    const KeysByShard keys(shards, first + done, std::min(count - done, KeysByShard::kMost));
    for (const size_t shard : keys.shards()) {
      const std::lock_guard guard(locks_[shard]);
      const bool erased = keys.AllIn(shard, [&](Key key) {
        turns.MayPause(locks_[shard]);
        if (locks_.count() != shards) return false;
        EraseLocked(locks_.AddressOf(key));
        return true;
      });
      if (!erased) return false;
    }
  }
  return true;
}

bool Engine::SweepShards(Key first, Key last) {
  const size_t shards = locks_.count();
  Turns turns;
  for (size_t shard = 0; shard < shards; ++shard) {
    const std::lock_guard guard(locks_[shard]);
    pending_loads_[shard].Overtake(first, last);
    // From the base up, or a hit between two turns could copy a block to a level that is done.
    for (auto tier = tiers_.rbegin(); tier != tiers_.rend() && locks_.count() == shards; ++tier) {
      tier->level->EraseBetween(shard, first, last, turns);
    }
    if (locks_.count() != shards) return false;
  }
  return true;
}

}  // namespace blk::engine
