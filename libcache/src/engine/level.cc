#include "libcache/src/engine/level.h"

#include <mutex>

#include "libcache/src/engine/block_copy.h"
#include "libcache/src/engine/shard_guard.h"

namespace blk::engine {

Level::Level(ShardLocks& locks, ThreadRows& rows, const PolicyKind& policy, size_t block_size,
             bool in_core_dumps)
    : mark_ceiling_(policy.mark_ceiling),
      slab_(block_size, in_core_dumps),
      views_(locks.count()),
      policy_kind_(policy),
      locks_(locks),
      rows_(rows),
      borrowers_(locks.count()),
      pool_(slab_) {
  shards_.reserve(locks.count());
  for (View& view : views_) {
    view.table.store(&tables_.current(), std::memory_order_relaxed);
    shards_.emplace_back(AnyPolicy(policy, nullptr, {.capacity = 1, .max_blocks = 1}));
  }
}

// Does nothing if the state is no longer `open`.
[[gnu::noinline]] void Level::CollectLightPins(const SlotRef& ref, SlotState open) {
  if (!ref.header->TryChange(open, open.Closing())) return;
  const uint32_t pins = rows_.TakePinsOn(ref.bytes);
  const SlotState closed =
      ref.header->Change([&](SlotState seen) { return seen.WithMorePins(pins).WithoutDemand(); });
  if (pins != 0 && closed.pins() == pins) rows_.Add(kPinned);
}

// The caller may have no pin, so the slot can change hands before the lock is taken.
[[gnu::noinline]] void Level::CollectLightPinsLocking(const SlotRef& ref) {
  const Key key = ref.header->key();
  const ShardGuard guard(locks_, key);
  for (SlotState seen = ref.header->state(); seen.open_to_light_pins() && ref.header->key() == key;
       seen = ref.header->state()) {
    CollectLightPins(ref, seen);
  }
}

std::byte* Level::Reserve(const Address& address, Warmth warmth, Reach reach) {
  if (!Insert(address, nullptr, warmth, reach)) return nullptr;
  ++shards_[address.shard].reserved;
  return slab_.At(SearchReserved(address)).bytes;
}

[[gnu::noinline]] Slot Level::SearchReserved(const Address& address) const {
  return IndexOf(address.shard).Find(address.hash, [&](Slot slot) {
    const SlotHeader& header = *slab_.At(slot).header;
    return header.key() == address.key && header.state().reserved();
  });
}

bool Level::Commit(const Address& address, const SlotRef& ref) {
  const SlotState state = ref.header->state().WithReserved(false);
  ref.header->set_state(state);
  shards_[address.shard].reserved -= state.readable();
  return state.readable();
}

void Level::Abandon(const Address& address, const SlotRef& ref) {
  if (ref.header->state().being_filled()) Remove(address, ref);
  ref.header->set_state(ref.header->state().WithReserved(false));
}

void Level::Warm(const Address& address, const SlotRef& ref) {
  if (!ref.header->state().cold()) return;
  const SlotState state = ref.header->Change(
      [&](SlotState seen) { return seen.WithCold(false).WithMark(policy_kind_.initial_mark); });
  if (state.phase() == Phase::kParked) return;
  shards_[address.shard].cold.Remove(ref.slot);
  Readmit(address, ref.slot);
}

bool Level::Update(const Address& address, SlotRef present, const Part& part, Warmth warmth,
                   Reach reach) {
  const SlotState before = present.header->state();
  const SlotState now = ChangeKnowingPins(present, [](SlotState state) {
    return state.pins() == 0 ? state.In(Phase::kHidden) : state;
  });
  Slot slot = present.slot;
  if (now.phase() == Phase::kHidden) {
    Fill(slot, address.key, part, now.mark(), now.cold());
    if (before.phase() == Phase::kParked) Unpark(address, present);
  } else {
    slot = pool_.Take();
    if (slot == kNoSlot) slot = MakeRoom(address.shard, warmth, reach);
    // If its pins went meanwhile, the block may have been a victim itself.
    if (Find(address).kind == Sighting::kAbsent) {
      if (slot != kNoSlot) pool_.Give(slot);
      return part.length < slab_.block_size() || Insert(address, part.data, warmth, reach);
    }
    if (slot == kNoSlot) return false;
    Relocate(address, present, slot, part);
  }
  if (warmth == Warmth::kCold) return true;
  if (slab_.At(slot).header->state().cold()) {  // making room may have parked it
    Warm(address, slab_.At(slot));
  } else {
    shards_[address.shard].policy.Visit([&](auto& policy) { policy.Updated(slot, slab_); });
  }
  return true;
}

bool Level::Erase(const Address& address) {
  const Sighting sighting = Find(address);
  if (sighting.kind == Sighting::kFound) Remove(address, sighting.ref);
  return sighting.kind == Sighting::kFound;
}

void Level::Remove(const Address& address, SlotRef present) {
  Shard& shard = shards_[address.shard];
  const SlotState state = present.header->state();
  if (state.reserved()) {
    --shard.reserved;
    WaitList leaving;
    shard.fill_waiters.MoveTo(leaving, address.key);
    leaving.Wake(LoadOutcome::kLookAgain);
  }
  if (state.phase() == Phase::kParked) {
    --shard.parked;
  } else if (state.cold()) {
    shard.cold.Remove(present.slot);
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
  const size_t shards = locks_.count();
  Index::Sweep sweep;
  while (locks_.count() == shards && shards_[shard].blocks != 0 &&
         sweep.Step(IndexOf(shard), erase_if_in_range)) {
    turns.MayPause(locks_[shard]);
  }
}

[[gnu::noinline]] void Level::AfterLastUnpin(Slot slot, SlotState left) {
  if (left.phase() == Phase::kHidden) {
    pool_.Give(slot);
    return;
  }
  // The slot is no longer ours, so it may hold any other block by the time that we have the lock.
  const ShardGuard guard(locks_, slab_.KeyOf(slot));
  const Address& address = guard.address();
  const Sighting sighting = Find(address);
  if (sighting.kind != Sighting::kFound || sighting.state.phase() != Phase::kParked) return;
  sighting.ref.header->Change(
      [&](SlotState state) { return state.In(Phase::kLive).WithMark(policy_kind_.initial_mark); });
  Unpark(address, sighting.ref);
}

LevelTotals Level::Totals() {
  LevelTotals totals{};
  for (size_t shard = 0; shard < shards_.size(); ++shard) {
    const std::lock_guard guard(locks_[shard]);
    totals.resident += shards_[shard].blocks - shards_[shard].reserved;
    totals.warm += shards_[shard].evictable() - shards_[shard].cold.size();
    totals.evictions += shards_[shard].evictions;
    totals.metadata_bytes +=
        shards_[shard].policy.Visit([](auto& policy) { return policy.HeapBytes(); });
  }
  totals.block_bytes = pool_.SlotsInUse() * slab_.block_size();
  totals.metadata_bytes += sizeof(Level) + shards_.size() * (sizeof(Shard) + sizeof(View)) +
                           pool_.MostSlotsEver() * sizeof(SlotHeader) + index_and_node_bytes_;
  return totals;
}

void Level::Fill(Slot slot, Key key, const Part& part, uint8_t mark, bool cold) {
  const SlotRef ref = slab_.At(slot);
  const SlotState live =
      ref.header->state().In(Phase::kLive).WithoutDemand().WithMark(mark).WithCold(cold);
  ref.header->set_key(key);
  if (part.data != nullptr) [[likely]] {
    CopyToSlot(ref.bytes + part.offset, part.data, part.length);
    ref.header->set_state(live);
  } else {
    ref.header->set_state(live.WithReserved(true).WithMorePins(1));
    Fence(std::memory_order_release);  // the filler's writes are the copy
  }
}

void Level::Unpark(const Address& address, const SlotRef& ref) {
  Shard& shard = shards_[address.shard];
  --shard.parked;
  if (shard.blocks > shard.fair_share) borrowers_.Add(address.shard);
  ref.header->state().cold() ? shard.cold.PushBack(ref.slot) : Readmit(address, ref.slot);
}

void Level::Readmit(const Address& address, Slot slot) {
  shards_[address.shard].policy.Visit([&](auto& policy) {
    policy.Missed(address.key, slab_);
    policy.Admit(slot, slab_);
  });
}

void Level::Relocate(const Address& address, SlotRef from, Slot to, const Part& part) {
  Shard& shard = shards_[address.shard];
  const SlotState state = from.header->state();
  if (part.length < slab_.block_size())
    CopyToSlot(slab_.At(to).bytes, from.bytes, slab_.block_size());
  Fill(to, address.key, part, state.mark(), state.cold());
  IndexOf(address.shard).Replace(address.hash, from.slot, to);
  NoteMove(address.shard);
  if (state.phase() == Phase::kParked) {
    Unpark(address, slab_.At(to));
  } else if (state.cold()) {
    shard.cold.Replace(from.slot, to);
  } else {
    shard.policy.Visit([&](auto& policy) { policy.Move(from.slot, to); });
  }
  Retire(from);
}

void Level::Retire(SlotRef ref) {
  const SlotState left =
      ChangeKnowingPins(ref, [](SlotState seen) { return seen.In(Phase::kHidden); });
  if (left.pins() == 0) pool_.Give(ref.slot);
}

}  // namespace blk::engine
