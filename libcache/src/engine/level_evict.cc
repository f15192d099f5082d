// How a level finds a slot for a new block.

#include <algorithm>
#include <mutex>

#include "libcache/src/engine/level.h"

namespace blk::engine {
namespace {

// Cold arrivals may evict warm blocks until they hold one part in this many.
constexpr uint32_t kColdShare = 32;
constexpr uint32_t kGracePerColdArrival = 4;

}  // namespace

void Level::NoteArrival(const Address& address, Warmth arrival) {
  Shard& own = shards_[address.shard];
  if (arrival == Warmth::kWarm) {
    own.policy.Visit([&](auto& policy) { policy.Missed(address.key, slab_); });
  } else {
    own.cold_grace = std::min(own.cold_grace + kGracePerColdArrival, own.blocks / kColdShare);
  }
}

Slot Level::MakeRoom(size_t shard, Warmth arrival, Reach reach) {
  const Shard& own = shards_[shard];
  for (;;) {
    Slot slot = own.blocks < own.grow_until ? TakeFree(shard) : kNoSlot;
    if (slot == kNoSlot && own.blocks < own.fair_share) slot = Reclaim(shard);
    if (slot == kNoSlot) slot = Evict(shard, arrival);
    if (slot == kNoSlot && own.blocks < own.max_blocks) slot = TakeFree(shard);
    while (slot == kNoSlot && own.blocks < own.max_blocks && reach == Reach::kAllShards) {
      const size_t other = MostEvictableShard();
      if (shards_[other].evictable() == 0) break;
      slot = Evict(other);
      borrowers_.Add(shard);
    }
    if (slot == kNoSlot || slot < own.slot_bound) return slot;
    pool_.Give(slot);
  }
}

Slot Level::TakeFree(size_t shard) {
  const Slot slot = pool_.Take();
  if (slot != kNoSlot && shards_[shard].blocks >= shards_[shard].fair_share) borrowers_.Add(shard);
  return slot;
}

// It only tries the other shard's lock, which is out of order. A later miss will try again. It
// evicts as for a cold arrival, so as to spare the other's read-ahead.
[[gnu::noinline]] Slot Level::Reclaim(size_t shard) {
  Shard& own = shards_[shard];
  Slot slot = kNoSlot;
  borrowers_.Find([&](size_t other) {
    const std::unique_lock guard(locks_[other], std::try_to_lock);
    if (!guard) return false;
    const Shard& borrower = shards_[other];
    if (borrower.CanRepay(own)) slot = Evict(other, Warmth::kCold);
    if (!borrower.CanRepay(own)) borrowers_.Remove(other);
    return slot != kNoSlot;
  });
  // Pins on old versions leave too few slots for all the shares. The shards then share the lack.
  if (slot != kNoSlot || own.blocks >= own.fair_share - own.fair_share / 64) return slot;
  const size_t other = ++own.last_asked % locks_.count();
  const std::unique_lock guard(locks_[other], std::try_to_lock);
  return guard && shards_[other].evictable() > own.evictable() + 1 ? Evict(other, Warmth::kCold)
                                                                   : kNoSlot;
}

Slot Level::ChooseVictim(Shard& shard, std::optional<Warmth> arrival) {
  if (shard.cold.size() != 0) [[unlikely]] {
    const uint32_t share = shard.blocks / kColdShare;
    const bool is_short = shard.cold.size() + (arrival == Warmth::kCold) <= share;
    const bool spared = arrival == Warmth::kCold || (arrival && shard.cold_grace != 0);
    if (!spared || !is_short || shard.cold.size() == shard.evictable()) {
      const Slot oldest = shard.cold.front();
      shard.cold.Remove(oldest);
      return oldest;
    }
    shard.cold_grace -= arrival == Warmth::kWarm;
  }
  return shard.policy.Visit([&](auto& policy) { return policy.Evict(slab_); });
}

// Two steps for each eviction catch up with the allowance, and bound the time of a miss.
[[gnu::noinline]] void Level::KeepAllowanceFilled(Shard& shard) {
  for (int steps = 0; steps < 2; ++steps) {
    const uint32_t outside = shard.parked + shard.cold.size();
    if (outside >= std::min(shard.for_pins.blocks(), shard.blocks)) return;
    const Slot victim = shard.policy.Visit([&](auto& policy) { return policy.Evict(slab_); });
    const auto turn_cold = [](SlotState seen) { return seen.WithCold(true); };
    if (!ParkIfPinned(shard, slab_.At(victim), turn_cold)) shard.cold.PushBack(victim);
  }
}

Slot Level::Evict(size_t shard, std::optional<Warmth> arrival) {
  Shard& own = shards_[shard];
  while (own.parked < own.blocks) {
    const SlotRef victim = slab_.At(ChooseVictim(own, arrival));
    if (ParkIfPinned(own, victim, [](SlotState seen) { return seen.In(Phase::kHidden); })) continue;
    IndexOf(shard).Erase(IndexHash(victim.header->key()), victim.slot);
    --own.blocks;
    ++own.evictions;
    if (own.for_pins.blocks() != 0) [[unlikely]] {
      if (own.for_pins.NoteEviction(own.parked, own.blocks)) own.FitPolicy();
      if (own.for_pins.blocks() > own.parked) KeepAllowanceFilled(own);
    }
    return victim.slot;
  }
  return kNoSlot;
}

size_t Level::MostEvictableShard() const {
  const auto most = std::max_element(shards_.begin(), shards_.end(), [](auto& a, auto& b) {
    return a.evictable() < b.evictable();
  });
  return static_cast<size_t>(most - shards_.begin());
}

}  // namespace blk::engine
