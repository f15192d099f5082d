// Lookups and pins. The compiler would leave the index probe as a call, so each is flattened.

#include <cstring>

#include "libcache/src/engine/block_copy.h"
#include "libcache/src/engine/engine.h"

namespace blk::engine {
namespace {

// No caller sees this status: a write to the block overlapped the attempt.
constexpr auto kRaced = static_cast<blkcache_status>(3);

// After this many, a lookup queues for the lock, or a stream of writes could starve it.
constexpr int kTriesWithoutLock = 64;

struct CopyOut {
  blkcache_status operator()(const Level& level, const Sighting& sighting) const {
    SlotHeader& header = *sighting.ref.header;
    CopyFromSlot(out, sighting.ref.bytes, level.slab().block_size());
    SlotState state = header.state();
    if (!state.SameVersion(sighting.state)) [[unlikely]]
      return kRaced;
    // A hot block is marked already, so its hits write nothing. A lost race loses only a mark.
    if (level.WantsMark(state)) header.TryChange(state, state.WithMarkRaised());
    return BLKCACHE_OK;
  }

  void* out;
};

struct TakePin {
  blkcache_status operator()(const Level& level, const Sighting& sighting) const {
    __builtin_prefetch(sighting.ref.bytes);
    SlotState state = sighting.state;
    do {
      if (!state.SameVersion(sighting.state)) [[unlikely]]
        return kRaced;
      if (state.pins() == BLKCACHE_MAX_PINS) [[unlikely]]
        return BLKCACHE_ERROR_PIN_LIMIT;
    } while (!sighting.ref.header->TryChange(
        state, state.WithOneMorePin().WithMarkRaised(level.WantsMark(state))));
    counters->Add(kPinned, state.pins() == 0 ? 1 : 0);
    *data = sighting.ref.bytes;
    return BLKCACHE_OK;
  }

  const void** data;
  ThreadCounters* counters;
};

}  // namespace

template <class Use>
blkcache_status Engine::TryLevels(const Address& address, Use use, bool locked) {
  for (const Tier& tier : tiers_) {
    const Sighting sighting = tier.level->Search(address);
    if (sighting.kind == Sighting::kAbsent) continue;
    if (sighting.kind == Sighting::kUnsure) return kRaced;
    if (locked) tier.level->NoteHit(address.shard, sighting.ref.slot, sighting.state);
    if (const auto status = use(*tier.level, sighting); status != BLKCACHE_OK) {
      return status;
    }
    counters_.Add(tier.id);
    if (&tier == &tiers_.front()) return BLKCACHE_OK;
    // A hit does not wait for the lock. If that is taken, a later hit will do the copying.
    std::unique_lock guard(locks_[address.shard], std::defer_lock);
    if (locked || guard.try_lock()) CopyUpward(address);
    return BLKCACHE_OK;
  }
  counters_.Add(kMisses);
  return BLKCACHE_MISS;
}

template <class Use>
[[gnu::noinline, gnu::flatten]] blkcache_status Engine::AccessSlowly(Key key, Use use) {
  const Address address = locks_.AddressOf(key);
  for (int tries = 0; policy_.marks_hits && tries < kTriesWithoutLock; ++tries) {
    if (const auto status = TryLevels(address, use, false); status != kRaced) return status;
    PauseBriefly();
  }
  const std::lock_guard guard(locks_[address.shard]);
  return TryLevels(address, use, true);
}

template <class Use>
blkcache_status Engine::Access(Key key, Use use) {
  if (only_level_ != nullptr) [[likely]] {
    const Level& level = *only_level_;
    const Address address = locks_.AddressOf(key);
    const Sighting sighting = level.Glance(address, std::is_same_v<Use, TakePin>);
    if (sighting.kind == Sighting::kAbsent) {
      counters_.Add(kMisses);
      return BLKCACHE_MISS;
    }
    if (sighting.kind == Sighting::kFound && use(level, sighting) == BLKCACHE_OK) {
      counters_.Add(BLKCACHE_LEVEL_BASE);
      return BLKCACHE_OK;
    }
  }
  return AccessSlowly(key, use);
}

[[gnu::flatten]] blkcache_status Engine::Lookup(Key key, void* out) {
  return Access(key, CopyOut{out});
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

[[gnu::flatten]] blkcache_status Engine::Pin(Key key, const void** data) {
  return Access(key, TakePin{data, &counters_});
}

[[gnu::flatten]] void Engine::Unpin(const void* data) {
  for (const Tier& tier : tiers_) {
    const SlotRef ref = tier.level->slab().Holding(data);
    if (ref.header == nullptr) continue;
    const std::optional<SlotState> left = ref.header->DropPin();
    if (!left || left->pins() != 0) return;
    counters_.Add(kPinned, -1);
    if (left->phase() != Phase::kLive) [[unlikely]]
      tier.level->AfterLastUnpin(ref.slot, *left);
    return;
  }
}

bool Engine::Peek(Key key, void* out) {
  const Address address = locks_.AddressOf(key);
  const std::lock_guard guard(locks_[address.shard]);
  const std::byte* bytes = FindLocked(address);
  if (bytes != nullptr && out != nullptr) std::memcpy(out, bytes, block_size_);
  return bytes != nullptr;
}

const std::byte* Engine::FindLocked(const Address& address) const {
  for (const Tier& tier : tiers_) {
    const Sighting sighting = tier.level->Search(address);
    if (sighting.kind == Sighting::kFound) return sighting.ref.bytes;
  }
  return nullptr;
}

[[gnu::flatten]] void Engine::PrefetchIndex(Key key) const {
  const Address address = locks_.AddressOf(key);
  for (const Tier& tier : tiers_) tier.level->IndexOf(address.shard).Prefetch(address.hash);
}

[[gnu::flatten]] void Engine::PrefetchBlock(Key key) const {
  const Address address = locks_.AddressOf(key);
  for (const Tier& tier : tiers_) {
    const Index::Probe probe = tier.level->IndexOf(address.shard).ProbeFor(address.hash);
    if (!probe.matched()) continue;
    const SlotRef ref = tier.level->slab().At(probe.first_match());
    __builtin_prefetch(ref.header);
    tier.level->slab().PrefetchBlock(ref);
    return;
  }
}

}  // namespace blk::engine
