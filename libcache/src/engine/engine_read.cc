// Lookups and pins in every case: any policy, any number of levels, cold blocks and races. The
// compiler would leave the index probe as a call, so each is flattened.

#include <algorithm>
#include <cstring>
#include <optional>

#include "libcache/src/engine/block_copy.h"
#include "libcache/src/engine/engine.h"

namespace blk::engine {
namespace {

// No caller sees this status: a write to the block overlapped the attempt.
constexpr auto kRaced = static_cast<blkcache_status>(7);

// Each lost try is another write to that very block. After this many, a lookup queues for the lock,
// or a stream of them could starve it.
constexpr int kTriesWithoutLock = 16;

// With this many pins a block gets no light ones, so that the limit is exact.
constexpr uint32_t kCrowded =
    BLKCACHE_MAX_PINS - 2 * ThreadRows::kMaxOwned * (ThreadRow::kCells + ThreadRow::kBatchCells);

// Sits out the write to the block that is running, if one is. Waiting for the lock instead would
// mean waiting for the writes to other blocks that are queued too.
[[gnu::noinline]] void AwaitWrite(const Level& level, const ShardLocks& locks, Key key) {
  const Sighting first = level.Search(locks.AddressOf(key));
  Backoff backoff;
  for (Sighting now = first; now.kind == Sighting::kUnsure && now.ref.header == first.ref.header &&
                             now.state.SameVersion(first.state);
       now = level.Search(locks.AddressOf(key))) {
    backoff.Wait();
  }
}

struct CopyOut {
  blkcache_status operator()(const Level& level, const Sighting& sighting, Warmth warmth) const {
    CopyFromSlot(out, sighting.ref.bytes + offset, length);
    const SlotState state = sighting.ref.header->state();
    if (!state.SameVersion(sighting.state)) [[unlikely]]
      return kRaced;
    if (warmth == Warmth::kWarm) level.Mark(*sighting.ref.header, state);
    return BLKCACHE_OK;
  }

  void* out;
  size_t offset;
  size_t length;
};

struct TakePin {
  blkcache_status operator()(const Level& level, const Sighting& sighting, Warmth warmth) const {
    __builtin_prefetch(sighting.ref.bytes);
    SlotState state = sighting.state;
    SlotState next = state;
    do {
      if (!state.SameVersion(sighting.state)) [[unlikely]]
        return kRaced;
      if (state.pins() >= BLKCACHE_MAX_PINS) [[unlikely]]
        return BLKCACHE_ERROR_PIN_LIMIT;
      next =
          state.WithMorePins(1).WithMarkRaised(warmth == Warmth::kWarm && level.WantsMark(state));
      const bool may_open =
          state.phase() == Phase::kLive && !state.cold() && state.pins() < kCrowded;
      if (allow_light_pins && may_open) next = next.WithDemandRaised();
    } while (!sighting.ref.header->TryChange(state, next));
    rows->Add(kPinned, state.pins() == 0 ? 1 : 0);
    *data = sighting.ref.bytes;
    *taken = next;
    return BLKCACHE_OK;
  }

  const void** data;
  SlotState* taken;
  ThreadRows* rows;
  bool allow_light_pins;
};

}  // namespace

template <class Use>
blkcache_status Engine::TryLevels(const Address& address, Use use, Warmth warmth, bool locked) {
  for (const Tier& tier : tiers_) {
    const Sighting sighting = tier.level->Search(address);
    if (sighting.kind == Sighting::kAbsent) continue;
    if (sighting.kind == Sighting::kUnsure) return kRaced;
    const bool warms = warmth == Warmth::kWarm;
    if (locked && warms) tier.level->NoteHit(address.shard, sighting.ref.slot, sighting.state);
    if (const auto status = use(*tier.level, sighting, warmth); status != BLKCACHE_OK) {
      return status;
    }
    rows_.Add(tier.id);
    if (!warms || (&tier == &tiers_.front() && !sighting.state.cold())) return BLKCACHE_OK;
    // A hit does not wait for the lock. If that is taken, a later hit will do this.
    std::optional<ShardGuard> guard;
    if (!locked && !guard.emplace(locks_, address, std::try_to_lock)) return BLKCACHE_OK;
    if (sighting.state.cold()) WarmLocked(address);
    if (&tier != &tiers_.front()) CopyUpward(address, Warmth::kWarm);
    return BLKCACHE_OK;
  }
  rows_.Add(kMisses);
  return BLKCACHE_MISS;
}

template <class Use>
blkcache_status Engine::Access(Key key, Use use, Warmth warmth) {
  Address address = locks_.AddressOf(key);
  const bool needs_lock = !policy_.marks_hits && warmth == Warmth::kWarm;
  for (int tries = 0; !needs_lock && tries < kTriesWithoutLock; ++tries) {
    if (const auto status = TryLevels(address, use, warmth, false); status != kRaced) return status;
    for (const Tier& tier : tiers_) AwaitWrite(*tier.level, locks_, key);
    address = locks_.AddressOf(key);
  }
  const ShardGuard guard(locks_, address);
  return TryLevels(guard.address(), use, warmth, true);
}

[[gnu::noinline, gnu::flatten]] blkcache_status Engine::LookupSlowly(Key key, void* out,
                                                                     Warmth warmth) {
  return Access(key, CopyOut{out, 0, block_size_}, warmth);
}

[[gnu::noinline, gnu::flatten]] blkcache_status Engine::LookupPartSlowly(Key key, size_t offset,
                                                                         size_t length, void* out,
                                                                         Warmth warmth) {
  return Access(key, CopyOut{out, offset, length}, warmth);
}

// Their buckets, and then their headers and the first `length` bytes of their blocks.
void Engine::PrefetchMany(std::span<const Key> keys, size_t length) const {
  for (const Tier& tier : tiers_) {
    for (const Key key : keys) tier.level->PrefetchBucket(IndexHash(key));
  }
  for (const Key key : keys) {
    for (const Tier& tier : tiers_) {
      const SlotRef ref = tier.level->GuessAt(IndexHash(key)).ref;
      if (ref.header == nullptr) continue;
      __builtin_prefetch(ref.header);
      Slab::PrefetchBlock(ref, length);
      break;
    }
  }
}

[[gnu::flatten]] bool Engine::LookupManySlowly(std::span<const Key> keys, std::byte* out,
                                               blkcache_status* results) {
  PrefetchMany(keys, block_size_);
  for (size_t i = 0; i < keys.size(); ++i) {
    results[i] = LookupSlowly(keys[i], out + i * block_size_, Warmth::kWarm);
  }
  return std::count(results, results + keys.size(), BLKCACHE_MISS) == 0;
}

[[gnu::noinline]] blkcache_status Engine::LookupAndHint(Key key, void* out, Slot& hint) {
  const blkcache_status status = Lookup(key, out);
  hint = kNoSlot;
  if (status == BLKCACHE_OK) {
    const Sighting sighting = tiers_.front().level->Search(locks_.AddressOf(key));
    if (sighting.kind == Sighting::kFound) hint = sighting.ref.slot;
  }
  return status;
}

[[gnu::noinline, gnu::flatten]] blkcache_status Engine::PinSlowly(Key key, const void** data,
                                                                  Warmth warmth) {
  *data = nullptr;
  SlotState taken(0);
  const auto status = Access(key, TakePin{data, &taken, &rows_, only_level_ != nullptr}, warmth);
  if (taken.pins() >= kCrowded && taken.may_have_light_pins()) [[unlikely]]
    CollectLightPins(*data);
  return status;
}

[[gnu::noinline]] void Engine::PinManySlowly(std::span<const Key> keys, const void** data,
                                             blkcache_status* results) {
  PrefetchMany(keys, 1);
  for (size_t i = 0; i < keys.size(); ++i) results[i] = PinSlowly(keys[i], &data[i], Warmth::kWarm);
}

// The slot changed just as `stale` was put in `cell`. A collector may have passed that cell by, so
// no other will do in its place.
[[gnu::noinline]] blkcache_status Engine::PinAgain(Key key, const void** data, PinCell& cell,
                                                   const void* stale) {
  if (cell.exchange(nullptr) == nullptr) UnpinSlowly(stale);
  return PinSlowly(key, data, Warmth::kWarm);
}

blkcache_status Engine::PinLocked(const Address& address, const void** data) {
  for (const Tier& tier : tiers_) {
    const Sighting sighting = tier.level->Find(address);
    if (sighting.kind != Sighting::kFound) continue;
    SlotState taken(0);
    return TakePin{data, &taken, &rows_, false}(*tier.level, sighting, Warmth::kCold);
  }
  return BLKCACHE_MISS;
}

[[gnu::noinline, gnu::flatten]] void Engine::UnpinSlowly(const void* data) {
  const auto [level, ref] = Holding(data);
  if (level == nullptr) return;
  for (SlotState state = ref.header->state(); !state.reserved();) {
    if (state.pins() == 0) {
      if (!state.may_have_light_pins()) return;
      level->CollectLightPinsLocking(ref);
      state = ref.header->state();
    } else if (const SlotState left = state.WithOneLessPin(); ref.header->TryChange(state, left)) {
      if (left.pins() != 0) return;
      rows_.Add(kPinned, -1);
      if (left.phase() != Phase::kLive) [[unlikely]]
        level->AfterLastUnpin(ref.slot, left);
      return;
    }
  }
}

void Engine::CollectLightPins(const void* data) {
  const auto [level, ref] = Holding(data);
  level->CollectLightPinsLocking(ref);
}

Engine::Place Engine::Holding(const void* data) const {
  for (const Tier& tier : tiers_) {
    const SlotRef ref = tier.level->slab().Holding(data);
    if (ref.header != nullptr) return {tier.level.get(), ref};
  }
  return {};
}

bool Engine::Peek(Key key, void* out) {
  const Address address = locks_.AddressOf(key);
  for (const Tier& tier : tiers_) {
    if (out == nullptr && tier.level->Search(address).kind == Sighting::kFound) return true;
  }
  const ShardGuard guard(locks_, address);
  const std::byte* bytes = FindLocked(guard.address());
  if (bytes != nullptr && out != nullptr) std::memcpy(out, bytes, block_size_);
  return bytes != nullptr;
}

const std::byte* Engine::FindLocked(const Address& address) const {
  for (const Tier& tier : tiers_) {
    const Sighting sighting = tier.level->Find(address);
    if (sighting.kind == Sighting::kFound) return sighting.ref.bytes;
  }
  return nullptr;
}

[[gnu::noinline]] void Engine::WarmLocked(const Address& address) {
  for (const Tier& tier : tiers_) {
    const Sighting sighting = tier.level->Find(address);
    if (sighting.kind == Sighting::kFound) tier.level->Warm(address, sighting.ref);
  }
}

}  // namespace blk::engine
