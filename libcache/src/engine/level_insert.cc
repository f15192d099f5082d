// How a level takes in a new block, and fetches ahead what the next miss will need.

#include "libcache/src/engine/level.h"

namespace blk::engine {

// The thread before fetched what this miss needs into its own core. Left there, each line would be
// found only once the one before it had crossed, and would cross twice: to be read, and written.
void Level::PrepareMiss(auto& policy, const Address& address) {
  Shard& own = shards_[address.shard];
  policy.PrepareMiss(address.key, slab_);
  if (own.last_thread == ThreadRows::ThisThread()) return;
  own.last_thread = ThreadRows::ThisThread();
  if (own.next_victim == kNoSlot) return;
  Slab::PrefetchBlockToChange(slab_.At(own.next_victim), slab_.block_size());
  IndexOf(address.shard).PrefetchToChange(IndexHash(own.next_victim_key));
  policy.PrepareMissOnNewCore(own.next_victim_key);
}

void Level::PrepareMiss(const Address& address) {
  shards_[address.shard].policy.Visit([&](auto& policy) { PrepareMiss(policy, address); });
}

void Level::Admit(auto& policy, const Address& address, const Index& index, Slot slot) {
  policy.Admit(slot, slab_);
  const Slot next_victim = policy.PrepareNextMiss(slab_);
  if (next_victim == kNoSlot) return;
  const SlotRef ref = slab_.At(next_victim);
  Shard& own = shards_[address.shard];
  own.next_victim = next_victim;
  own.next_victim_key = ref.header->key();
  Slab::PrefetchBlock(ref, slab_.block_size());
  index.Prefetch(IndexHash(own.next_victim_key));
}

[[gnu::noinline, gnu::flatten]] bool Level::AddInNewRoom(const Address& address, const void* data,
                                                         Warmth warmth, Reach reach) {
  const Slot slot = MakeRoom(address.shard, warmth, reach);
  if (slot == kNoSlot) return false;
  Shard& own = shards_[address.shard];
  Fill(slot, address.key, {data, 0, slab_.block_size()}, policy_kind_.initial_mark,
       warmth == Warmth::kCold);
  Index index = IndexOf(address.shard);
  index.Insert(address.hash, slot);
  ++own.blocks;
  if (warmth == Warmth::kCold) {
    own.cold.PushBack(slot);
  } else {
    own.policy.Visit([&](auto& policy) { Admit(policy, address, index, slot); });
  }
  return true;
}

[[gnu::noinline]] bool Level::Insert(const Address& address, const void* data, Warmth warmth,
                                     Reach reach) {
  NoteArrival(address, warmth);
  return AddInNewRoom(address, data, warmth, reach);
}

// The steps of Insert() that a steady shard takes, in one straight line. Compiling them for every
// policy would add two fifths to the library.
std::optional<bool> Level::InsertQuickly(Address address, const void* data, Reach reach) {
  Shard& own = shards_[address.shard];
  auto* const policy = own.policy.AsDefault();
  Index index = IndexOf(address.shard);
  if (SearchIn(index, address).kind == Sighting::kFound) return std::nullopt;
  PrepareMiss(*policy, address);
  policy->Missed(address.key, slab_);
  const SlotRef victim = slab_.At(policy->Evict(slab_));
  if (ParkIfPinned(own, victim, [](SlotState seen) { return seen.In(Phase::kHidden); }))
      [[unlikely]]
    return AddInNewRoom(Address(address), data, Warmth::kWarm, reach);
  index.Erase(IndexHash(victim.header->key()), victim.slot);
  ++own.evictions;
  Fill(victim.slot, address.key, {data, 0, slab_.block_size()}, policy_kind_.initial_mark, false);
  index.Insert(address.hash, victim.slot);
  Admit(*policy, address, index, victim.slot);
  return true;
}

}  // namespace blk::engine
