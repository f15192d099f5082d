// Blocks on their way in: loads into a caller's buffer, and reservations that are filled in place.
// A key has at most one of either, and whoever else wants the block can wait for it.

#include <cstring>

#include "libcache/src/cleanup.h"
#include "libcache/src/engine/engine.h"

namespace blk::engine {

WaitList* Engine::WaitersFor(const Address& address) {
  if (PendingLoad* load = pending_loads_[address.shard].Find(address.key)) return &load->waiters;
  for (const Tier& tier : tiers_) {
    if (WaitList* waiters = tier.level->WaitersForFill(address)) return waiters;
  }
  return nullptr;
}

// Releases the guard's lock.
LoadOutcome Engine::WaitOn(WaitList& list, ShardGuard& guard, void* out) {
  Waiter waiter(list, locks_, guard.address().key, out);
  guard.unlock();
  return waiter.Wait();
}

blkcache_status Engine::Wait(Key key) {
  ShardGuard guard(locks_, key);
  const Address& address = guard.address();
  if (WaitList* waiters = WaitersFor(address)) {
    WaitOn(*waiters, guard, nullptr);
    guard.lock();
  }
  return FindLocked(address) != nullptr ? BLKCACHE_OK : BLKCACHE_MISS;
}

blkcache_status Engine::LookupOrLoad(Key key, void* out, blkcache_loader loader, void* context) {
  if (Lookup(key, out) == BLKCACHE_OK) return BLKCACHE_OK;

  ShardGuard guard(locks_, key);
  const Address& address = guard.address();
  while (WaitList* waiters = WaitersFor(address)) {
    const LoadOutcome outcome = WaitOn(*waiters, guard, out);
    if (outcome == LoadOutcome::kCopied) return BLKCACHE_OK;
    if (outcome == LoadOutcome::kFailed) return BLKCACHE_ERROR_LOAD;
    guard.lock();
  }
  if (const std::byte* bytes = FindLocked(address)) {
    std::memcpy(out, bytes, block_size_);
    WarmLocked(address);
    return BLKCACHE_OK;
  }
  PendingLoad load{key};
  pending_loads_[address.shard].Add(load);
  guard.unlock();

  bool loaded = false;
  const Cleanup finish([&] { FinishLoad(load, loaded ? out : nullptr); });
  loaded = loader(context, DiskOf(key), BlockOf(key), out) == 0;
  return loaded ? BLKCACHE_OK : BLKCACHE_ERROR_LOAD;
}

void Engine::FinishLoad(PendingLoad& load, const void* bytes) {
  WaitList leaving;
  WithRoom(locks_.AddressOf(load.key), [&](const Address& address, Reach reach) {
    load.waiters.MoveTo(leaving, address.key);
    if (load.overtaken) return BLKCACHE_OK;
    const auto status =
        bytes == nullptr ? BLKCACHE_OK : InsertLocked(address, bytes, Warmth::kWarm, reach);
    if (status == BLKCACHE_OK || reach == Reach::kAllShards) {
      pending_loads_[address.shard].Overtake(address.key, address.key);
    }
    return status;
  });
  bytes != nullptr ? leaving.WakeWithBlock(bytes, block_size_) : leaving.Wake(LoadOutcome::kFailed);
}

blkcache_status Engine::PinOrLoad(Key key, Warmth warmth, blkcache_loader loader, void* context,
                                  const void** data) {
  blkcache_status status = warmth == Warmth::kWarm ? Pin(key, data) : PinSlowly(key, data, warmth);
  void* slot = nullptr;
  while (status == BLKCACHE_MISS) {
    status = Reserve(key, warmth, &slot);
    if (status > 0) status = PinOnceFilled(key, warmth, data);
  }
  if (slot == nullptr) return status;

  Cleanup unless_loaded([&] { Abandon(slot, LoadOutcome::kFailed); });
  if (loader(context, DiskOf(key), BlockOf(key), slot) != 0) return BLKCACHE_ERROR_LOAD;
  unless_loaded.Dismiss();
  Commit(slot);
  *data = slot;
  return BLKCACHE_OK;
}

// The caller's miss has been counted, so this is no hit.
blkcache_status Engine::PinOnceFilled(Key key, Warmth warmth, const void** data) {
  ShardGuard guard(locks_, key);
  const Address& address = guard.address();
  if (WaitList* waiters = WaitersFor(address)) {
    if (WaitOn(*waiters, guard, nullptr) == LoadOutcome::kFailed) return BLKCACHE_ERROR_LOAD;
    guard.lock();
  }
  if (warmth == Warmth::kWarm) WarmLocked(address);
  return PinLocked(address, data);
}

blkcache_status Engine::Reserve(Key key, Warmth warmth, void** data) {
  return WithRoom(locks_.AddressOf(key), [&](const Address& address, Reach reach) {
    if (FindLocked(address) != nullptr) return BLKCACHE_EXISTS;
    if (WaitersFor(address) != nullptr) return BLKCACHE_FILLING;
    for (auto tier = tiers_.rbegin(); tier != tiers_.rend(); ++tier) {
      *data = tier->level->Reserve(address, warmth, reach);
      if (*data == nullptr) continue;
      rows_.Add(kReserved);
      return BLKCACHE_OK;
    }
    return BLKCACHE_ERROR_ALL_PINNED;
  });
}

blkcache_status Engine::Commit(void* data) {
  return EndReservation(
      data, LoadOutcome::kLookAgain, [&](Level& level, const Address& address, const SlotRef& ref) {
        if (!level.Commit(address, ref)) return BLKCACHE_MISS;
        rows_.Add(kInsertions);
        if (&level != tiers_.front().level.get()) {
          CopyUpward(address, ref.header->state().cold() ? Warmth::kCold : Warmth::kWarm);
        }
        return BLKCACHE_OK;
      });
}

void Engine::Abandon(void* data, LoadOutcome outcome) {
  const auto status =
      EndReservation(data, outcome, [](Level& level, const Address& address, const SlotRef& ref) {
        level.Abandon(address, ref);
        return BLKCACHE_OK;
      });
  if (status == BLKCACHE_OK) UnpinSlowly(data);
}

// The filler's pin becomes an ordinary one.
blkcache_status Engine::EndReservation(void* data, LoadOutcome outcome, auto end) {
  const auto [level, ref] = Holding(data);
  if (level == nullptr || ref.bytes != data || !ref.header->state().reserved()) {
    return BLKCACHE_ERROR_ARGUMENT;
  }
  WaitList leaving;
  const Cleanup once_unlocked([&] { leaving.Wake(outcome); });
  const ShardGuard guard(locks_, ref.header->key());
  const Address& address = guard.address();
  // If it was overtaken, those who wait now do so for a later fill.
  if (ref.header->state().being_filled())
    level->WaitersForFill(address)->MoveTo(leaving, address.key);
  rows_.Add(kReserved, -1);
  rows_.Add(kPinned);
  return end(*level, address, ref);
}

}  // namespace blk::engine
