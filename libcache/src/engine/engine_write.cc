// Insertions, updates, erases and read-through loads.

#include <cstring>

#include "libcache/src/cleanup.h"
#include "libcache/src/engine/engine.h"

namespace blk::engine {

blkcache_status Engine::WithRoom(const Address& address, auto write) {
  {
    const std::lock_guard guard(locks_[address.shard]);
    const blkcache_status status = write(Reach::kOwnShard);
    if (status != BLKCACHE_ERROR_ALL_PINNED) [[likely]]
      return status;
  }
  const std::lock_guard guard(locks_);
  return write(Reach::kAllShards);
}

[[gnu::flatten]] blkcache_status Engine::Write(Key key, const void* data, WriteMode mode) {
  const Address address = locks_.AddressOf(key);
  tiers_.front().level->PrefetchShard(address.shard);
  return WithRoom(address, [&](Reach reach) { return WriteLocked(address, data, mode, reach); });
}

blkcache_status Engine::WriteLocked(const Address& address, const void* data, WriteMode mode,
                                    Reach reach) {
  pending_loads_[address.shard].Overtake(address.key, address.key);
  if (mode == kInsert) {
    if (FindLocked(address) != nullptr) return BLKCACHE_EXISTS;
  } else {
    const blkcache_status status = UpdateLocked(address, data, reach);
    if (status != BLKCACHE_MISS || mode == kUpdate) return status;
  }
  return InsertLocked(address, data, reach);
}

blkcache_status Engine::InsertLocked(const Address& address, const void* data, Reach reach) {
  bool inserted = false;
  for (const Tier& tier : tiers_) inserted |= tier.level->Insert(address, data, reach);
  if (!inserted) return BLKCACHE_ERROR_ALL_PINNED;
  counters_.Add(kInsertions);
  return BLKCACHE_OK;
}

[[gnu::noinline]] blkcache_status Engine::UpdateLocked(const Address& address, const void* data,
                                                       Reach reach) {
  blkcache_status status = BLKCACHE_MISS;
  std::array<Level*, BLKCACHE_LEVEL_COUNT> outdated{};
  for (const Tier& tier : tiers_) {
    const Sighting sighting = tier.level->Search(address);
    if (sighting.kind != Sighting::kFound) continue;
    if (tier.level->Update(address, sighting.ref, data, reach)) {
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

[[gnu::noinline]] void Engine::CopyUpward(const Address& address) {
  const std::byte* bytes = FindLocked(address);
  if (bytes == nullptr) return;
  for (const Tier& tier : tiers_) {
    if (tier.level->Search(address).kind == Sighting::kFound) return;
    tier.level->Insert(address, bytes, Reach::kOwnShard);
  }
}

blkcache_status Engine::Erase(Key key) {
  const Address address = locks_.AddressOf(key);
  const std::lock_guard guard(locks_[address.shard]);
  return EraseLocked(address) ? BLKCACHE_OK : BLKCACHE_MISS;
}

bool Engine::EraseLocked(const Address& address) {
  pending_loads_[address.shard].Overtake(address.key, address.key);
  bool erased = false;
  for (const Tier& tier : tiers_) erased |= tier.level->Erase(address);
  return erased;
}

void Engine::EraseBetween(Key first, Key last) {
  Turns turns;
  // Looking a key up costs about as much as scanning past two blocks.
  if (last - first < capacity_ / 2) {
    for (Key offset = 0; offset <= last - first; ++offset) {
      const Address address = locks_.AddressOf(first + offset);
      const std::lock_guard guard(locks_[address.shard]);
      if (offset != 0) turns.MayPause(locks_[address.shard]);
      EraseLocked(address);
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

blkcache_status Engine::LookupOrLoad(Key key, void* out, blkcache_loader loader, void* context) {
  if (Lookup(key, out) == BLKCACHE_OK) return BLKCACHE_OK;

  const Address address = locks_.AddressOf(key);
  std::unique_lock guard(locks_[address.shard]);
  if (const std::byte* bytes = FindLocked(address)) {
    std::memcpy(out, bytes, block_size_);
    return BLKCACHE_OK;
  }
  if (PendingLoad* running = pending_loads_[address.shard].Find(key)) {
    LoadWaiter waiter(*running, locks_[address.shard], out);
    guard.unlock();
    return waiter.Wait() ? BLKCACHE_OK : BLKCACHE_ERROR_LOAD;
  }
  PendingLoad load(key);
  pending_loads_[address.shard].Add(load);
  guard.unlock();

  bool loaded = false;
  const Cleanup finish([&] { FinishLoad(address, load, loaded ? out : nullptr); });
  loaded = loader(context, DiskOf(key), BlockOf(key), out) == 0;
  return loaded ? BLKCACHE_OK : BLKCACHE_ERROR_LOAD;
}

void Engine::FinishLoad(const Address& address, PendingLoad& load, const void* bytes) {
  WithRoom(address, [&](Reach reach) {
    load.End();
    if (load.overtaken()) return BLKCACHE_OK;
    const auto status = bytes == nullptr ? BLKCACHE_OK : InsertLocked(address, bytes, reach);
    if (status == BLKCACHE_OK || reach == Reach::kAllShards) {
      pending_loads_[address.shard].Overtake(address.key, address.key);
    }
    return status;
  });
  load.WakeWaiters(bytes, block_size_);
}

}  // namespace blk::engine
