#include "libcache/src/engine/level.h"

#include <algorithm>
#include <mutex>

#include "libcache/src/engine/block_copy.h"

namespace blk::engine {

Level::Level(ShardLocks& locks, const PolicyKind& policy, size_t block_size)
    : mark_ceiling_(policy.mark_ceiling),
      slab_(block_size),
      views_(locks.count()),
      policy_kind_(policy),
      locks_(locks),
      borrowers_(locks.count()),
      pool_(slab_) {
  shards_.reserve(locks.count());
  for (View& view : views_) {
    view.table.store(&tables_.current(), std::memory_order_relaxed);
    shards_.emplace_back(AnyPolicy(policy, nullptr, 0, {.capacity = 1, .max_blocks = 1}));
  }
}

[[gnu::noinline, gnu::flatten]] bool Level::Insert(const Address& address, const void* data,
                                                   Reach reach) {
  shards_[address.shard].policy.Visit([&](auto& policy) { policy.Missed(address.key, slab_); });
  const Slot slot = MakeRoom(address.shard, reach);
  if (slot == kNoSlot) return false;
  Add(address, slot, data);
  return true;
}

bool Level::Update(const Address& address, SlotRef present, const void* data, Reach reach) {
  const SlotState before = present.header->state();
  const SlotState now = present.header->Change(
      [](SlotState state) { return state.pins() == 0 ? state.In(Phase::kHidden) : state; });
  Slot slot = present.slot;
  if (now.phase() == Phase::kHidden) {
    Fill(slot, address.key, data, now.mark());
    if (before.phase() == Phase::kParked) Readmit(address, slot);
  } else {
    slot = pool_.Take();
    if (slot == kNoSlot) slot = MakeRoom(address.shard, reach);
    // If its pins went meanwhile, the block may have been a victim itself.
    if (Search(address).kind == Sighting::kAbsent) {
      if (slot != kNoSlot) pool_.Give(slot);
      return Insert(address, data, reach);
    }
    if (slot == kNoSlot) return false;
    Relocate(address, present, slot, data);
  }
  shards_[address.shard].policy.Visit([&](auto& policy) { policy.Updated(slot, slab_); });
  return true;
}

bool Level::Erase(const Address& address) {
  const Sighting sighting = Search(address);
  if (sighting.kind == Sighting::kFound) Remove(address, sighting.ref);
  return sighting.kind == Sighting::kFound;
}

void Level::Remove(const Address& address, SlotRef present) {
  Shard& shard = shards_[address.shard];
  if (present.header->state().phase() == Phase::kParked) {
    --shard.parked;
  } else {
    shard.policy.Visit([&](auto& policy) { policy.Erase(present.slot); });
  }
  IndexOf(address.shard).Erase(address.hash, present.slot);
  --shard.blocks;
  Retire(present);
}

void Level::EraseBetween(size_t shard, Key first, Key last, Turns& turns) {
  const auto erase_if_in_range = [&](Slot slot) {
    const Key key = slab_.KeyOf(slot);
    if (first <= key && key <= last) Remove(locks_.AddressOf(key), slab_.At(slot));
  };
  Index::Sweep sweep;
  while (shards_[shard].blocks != 0 && sweep.Step(IndexOf(shard), erase_if_in_range)) {
    turns.MayPause(locks_[shard]);
  }
}

[[gnu::noinline]] void Level::AfterLastUnpin(Slot slot, SlotState left) {
  if (left.phase() == Phase::kHidden) {
    pool_.Give(slot);
    return;
  }
  // The slot is no longer ours, so it may hold any other block by the time that we have the lock.
  const Address address = locks_.AddressOf(slab_.KeyOf(slot));
  const std::lock_guard guard(locks_[address.shard]);
  const Sighting sighting = Search(address);
  if (sighting.kind != Sighting::kFound || sighting.state.phase() != Phase::kParked) return;
  sighting.ref.header->Change(
      [&](SlotState state) { return state.In(Phase::kLive).WithMark(policy_kind_.initial_mark); });
  Readmit(address, sighting.ref.slot);
}

LevelTotals Level::Totals() {
  LevelTotals totals{};
  for (size_t shard = 0; shard < shards_.size(); ++shard) {
    const std::lock_guard guard(locks_[shard]);
    totals.resident += shards_[shard].blocks;
    totals.evictions += shards_[shard].evictions;
  }
  totals.block_bytes = pool_.SlotsInUse() * slab_.block_size();
  totals.metadata_bytes = sizeof(Level) + shards_.size() * (sizeof(Shard) + sizeof(View)) +
                          pool_.MostSlotsEver() * sizeof(SlotHeader) + index_and_policy_bytes_;
  return totals;
}

Slot Level::MakeRoom(size_t shard, Reach reach) {
  const Shard& own = shards_[shard];
  for (;;) {
    Slot slot = own.blocks < own.grow_until ? TakeFree(shard) : kNoSlot;
    if (slot == kNoSlot && own.blocks < own.fair_share) slot = Reclaim(shard);
    if (slot == kNoSlot) slot = Evict(shard);
    if (slot == kNoSlot && own.blocks < own.max_blocks) slot = TakeFree(shard);
    while (slot == kNoSlot && own.blocks < own.max_blocks && reach == Reach::kAllShards) {
      const size_t other = MostEvictableShard();
      if (shards_[other].blocks == shards_[other].parked) break;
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

// It only tries the other shard's lock, which is out of order. A later miss will try again.
[[gnu::noinline]] Slot Level::Reclaim(size_t shard) {
  Slot slot = kNoSlot;
  borrowers_.Find([&](size_t other) {
    const std::unique_lock guard(locks_[other], std::try_to_lock);
    if (!guard) return false;
    const Shard& borrower = shards_[other];
    if (borrower.blocks > borrower.fair_share) slot = Evict(other);
    if (borrower.blocks <= borrower.fair_share) borrowers_.Remove(other);
    return slot != kNoSlot;
  });
  // Pins on old versions leave too few slots for all the shares. The shards then share the lack.
  Shard& own = shards_[shard];
  if (slot != kNoSlot || own.blocks >= own.fair_share - own.fair_share / 64) return slot;
  const size_t other = ++own.last_asked % shards_.size();
  const std::unique_lock guard(locks_[other], std::try_to_lock);
  return guard && shards_[other].blocks > own.blocks + 1 ? Evict(other) : kNoSlot;
}

Slot Level::Evict(size_t shard) {
  Shard& own = shards_[shard];
  // Parking takes a pinned block out of the policy, so it is passed over once, not at every miss.
  for (; own.parked < own.blocks; ++own.parked) {
    const Slot victim = own.policy.Visit([&](auto& policy) { return policy.Evict(slab_); });
    SlotHeader& header = *slab_.At(victim).header;
    const SlotState state = header.Change(
        [](SlotState seen) { return seen.In(seen.pins() == 0 ? Phase::kHidden : Phase::kParked); });
    if (state.phase() == Phase::kHidden) {
      IndexOf(shard).Erase(IndexHash(header.key()), victim);
      --own.blocks;
      ++own.evictions;
      return victim;
    }
  }
  return kNoSlot;
}

size_t Level::MostEvictableShard() const {
  const auto most = std::max_element(shards_.begin(), shards_.end(), [](auto& a, auto& b) {
    return a.blocks - a.parked < b.blocks - b.parked;
  });
  return static_cast<size_t>(most - shards_.begin());
}

void Level::Fill(Slot slot, Key key, const void* data, uint8_t mark) {
  const SlotRef ref = slab_.At(slot);
  ref.header->set_key(key);
  CopyToSlot(ref.bytes, data, slab_.block_size());
  ref.header->set_state(ref.header->state().In(Phase::kLive).WithMark(mark));
}

void Level::Add(const Address& address, Slot slot, const void* data) {
  Fill(slot, address.key, data, policy_kind_.initial_mark);
  IndexOf(address.shard).Insert(address.hash, slot);
  ++shards_[address.shard].blocks;
  const Slot next_victim = shards_[address.shard].policy.Visit([&](auto& policy) {
    policy.Admit(slot, slab_);
    return policy.PrepareNextMiss(slab_);
  });
  if (next_victim == kNoSlot) return;
  const SlotRef ref = slab_.At(next_victim);
  slab_.PrefetchBlock(ref);
  IndexOf(address.shard).Prefetch(IndexHash(ref.header->key()));
}

void Level::Readmit(const Address& address, Slot slot) {
  Shard& shard = shards_[address.shard];
  --shard.parked;
  shard.policy.Visit([&](auto& policy) {
    policy.Missed(address.key, slab_);
    policy.Admit(slot, slab_);
  });
}

void Level::Relocate(const Address& address, SlotRef from, Slot to, const void* data) {
  const SlotState state = from.header->state();
  Fill(to, address.key, data, state.mark());
  IndexOf(address.shard).Replace(address.hash, from.slot, to);
  NoteMove(address.shard);
  if (state.phase() == Phase::kParked) {
    Readmit(address, to);
  } else {
    shards_[address.shard].policy.Visit([&](auto& policy) { policy.Move(from.slot, to); });
  }
  Retire(from);
}

void Level::Retire(SlotRef ref) {
  const SlotState left = ref.header->Change([](SlotState seen) { return seen.In(Phase::kHidden); });
  if (left.pins() == 0) pool_.Give(ref.slot);
}

}  // namespace blk::engine
