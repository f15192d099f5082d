// Deals a level's blocks out to another number of shards. No policy can merge or split its queues,
// so the old ones evict their blocks in turn, and the new ones admit them in that order.

#include <span>
#include <utility>

#include "libcache/src/engine/level_resize.h"

namespace blk::engine {

void LevelResize::Reshard() {
  level_.settled_table_ = nullptr;
  ++level_.rebuilds_;
  for (Level::Shard& next : successors_) {
    next.cold.UseNodes(nodes_.data(), level_.policy_kind_.node_size);
  }
  const std::span old_shards(level_.shards_.data(), level_.locks_.count());
  for (size_t shard = 0; shard < old_shards.size(); ++shard) IndexInNewShards(shard);
  for (bool more = true; std::exchange(more, false);) {
    for (Level::Shard& old : old_shards) more |= HandOverVictim(old);
  }

  WaitList waiters;
  for (size_t shard = 0; shard < successors_.size(); ++shard) {
    level_.shards_[shard].fill_waiters.MoveEach([&](Key) { return &waiters; });
    successors_[shard].evictions = level_.shards_[shard].evictions;
    std::swap(level_.shards_[shard], successors_[shard]);
    level_.borrowers_.Remove(shard);
    shard < shard_count_ ? Publish(shard) : level_.NoteMove(shard);
  }
  waiters.MoveEach([this](Key key) {
    return &level_.shards_[MultiplyHigh(IndexHash(key), shard_count_)].fill_waiters;
  });
  level_.settled_table_ = table_;
}

size_t LevelResize::NewShardOf(Slot slot) const {
  return MultiplyHigh(IndexHash(level_.slab_.KeyOf(slot)), shard_count_);
}

// Evicting spends a block's mark, so that waits in the new node until the block is admitted.
std::byte& LevelResize::KeptMark(Slot slot) {
  return nodes_.data()[slot * level_.policy_kind_.node_size];
}

void LevelResize::IndexInNewShards(size_t old_shard) {
  level_.IndexOf(old_shard).ForEach([&](Slot slot) {
    const SlotRef ref = level_.slab_.At(slot);
    const Address address = level_.locks_.AddressOf(ref.header->key());
    Level::Shard& next = successors_[NewShardOf(slot)];
    if (next.blocks == sizing_.max_blocks) {
      level_.Remove(address, ref);
      ++level_.shards_[old_shard].evictions;
      return;
    }
    table_->For(address.hash).Insert(address.hash, slot);
    KeptMark(slot) = std::byte{ref.header->state().mark()};
    ++next.blocks;
    next.reserved += ref.header->state().reserved();
    next.parked += ref.header->state().phase() == Phase::kParked;
  });
}

// False if the shard has none left.
bool LevelResize::HandOverVictim(Level::Shard& old) {
  if (old.evictable() == 0) return false;
  const Slot slot = level_.ChooseVictim(old, std::nullopt);
  --old.blocks;
  Level::Shard& next = successors_[NewShardOf(slot)];
  if (level_.slab_.At(slot).header->state().cold()) {
    next.cold.PushBack(slot);
    return true;
  }
  const bool proven = old.policy.Visit([&](auto& policy) { return policy.WasProven(slot); });
  level_.slab_.SetMark(slot, static_cast<uint8_t>(KeptMark(slot)));
  next.policy.Visit([&](auto& policy) {
    policy.Missed(level_.slab_.KeyOf(slot), level_.slab_);
    if (proven) policy.ExpectProven();
    policy.Admit(slot, level_.slab_);
  });
  return true;
}

}  // namespace blk::engine
