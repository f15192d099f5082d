#include "libcache/src/engine/level_resize.h"

#include <algorithm>
#include <mutex>

namespace blk::engine {
namespace {

// Hashing gives a shard more than `max_blocks` of a full cache's keys less than once in 10^7.
policy::Sizing ShardSizing(size_t capacity, size_t shards) {
  const size_t share = std::max<size_t>((capacity + shards - 1) / shards, 1);
  return {share, std::clamp<size_t>(capacity, 1, share + share / 4 + 32)};
}

}  // namespace

LevelResize::LevelResize(Level& level, size_t capacity, size_t shards)
    : level_(level),
      finish_(&level),
      capacity_(capacity),
      shard_count_(shards),
      sizing_(ShardSizing(capacity, shards)),
      nodes_(capacity * level.policy_kind_.node_size),
      quotas_(level.locks_.count()) {
  const uint32_t buckets = std::max(Index::BucketsFor(sizing_.capacity),
                                    Index::BucketsFor(sizing_.max_blocks, Index::kLanes - 1));
  table_ = &level.tables_.PrepareNext(shards, buckets);
  bytes_ = shards * buckets * sizeof(Index::Bucket) + capacity * level.policy_kind_.node_size;

  successors_.reserve(level.shards_.size());
  for (size_t shard = 0; shard < level.shards_.size(); ++shard) {
    const policy::Sizing sizing = shard < shards ? sizing_ : policy::Sizing{1, 1};
    successors_.emplace_back(AnyPolicy(level.policy_kind_, nodes_.data(), sizing));
    const std::lock_guard guard(level.locks_[shard]);
    level.shards_[shard].policy.Reserve(capacity);
  }
  level.pool_.BeginResize();
  extent_ = level.slab_.AllocateUpTo(capacity);  // last, as it sees what addresses are left
}

void LevelResize::Finish::operator()(Level* level) const {
  for (size_t shard = 0; level->policy_kind_.callbacks && shard < level->shards_.size(); ++shard) {
    const std::lock_guard guard(level->locks_[shard]);
    level->shards_[shard].policy.Unreserve(level->capacity_);
  }
  level->tables_.DropNext();
  level->pool_.EndResize();
}

void LevelResize::MakeBlocksFit() {
  if (extent_) level_.slab_.Add(std::move(extent_));
  level_.slab_.AdviseSystem(capacity_);
  if (capacity_ >= level_.capacity_) return;
  level_.pool_.SetLimit(capacity_);
  ChooseQuotas();
  for (size_t shard = 0; shard < quotas_.size(); ++shard) EvictDownToQuota(shard);
  for (size_t shard = 0; shard < quotas_.size(); ++shard) VacateHighSlots(shard);
}

void LevelResize::RebuildShards() {
  level_.settled_table_ = nullptr;
  ++level_.rebuilds_;
  for (size_t shard = 0; shard < shard_count_; ++shard) Rebuild(shard);
  level_.settled_table_ = table_;
}

void LevelResize::Commit() {
  level_.tables_.RetireCurrent();
  std::swap(level_.nodes_, nodes_);
  if (capacity_ > level_.capacity_) level_.pool_.SetLimit(capacity_);
  level_.capacity_ = capacity_;
  level_.index_and_node_bytes_ = bytes_;
}

// Evicts no more than it must, and only from shards that hold more than an equal share.
void LevelResize::ChooseQuotas() {
  const size_t max_blocks = ShardSizing(capacity_, quotas_.size()).max_blocks;
  size_t total = 0;
  for (size_t shard = 0; shard < quotas_.size(); ++shard) {
    const std::lock_guard guard(level_.locks_[shard]);
    level_.shards_[shard].fair_share = 0;
    level_.borrowers_.Remove(shard);
    quotas_[shard] = std::min<size_t>(level_.shards_[shard].blocks, max_blocks);
    total += quotas_[shard];
  }
  const size_t room_each = (capacity_ - std::min(total, capacity_)) / quotas_.size();
  for (size_t& quota : quotas_) {
    const size_t spare = quota - std::min(quota, capacity_ / quotas_.size());
    const size_t cut = std::min(spare, total - std::min(total, capacity_));
    quota = std::min(quota - cut + room_each, max_blocks);
    total -= cut;
  }
}

void LevelResize::EvictDownToQuota(size_t shard) {
  Level::Shard& own = level_.shards_[shard];
  const std::lock_guard guard(level_.locks_[shard]);
  own.grow_until = static_cast<uint32_t>(quotas_[shard]);
  own.max_blocks = static_cast<uint32_t>(ShardSizing(capacity_, quotas_.size()).max_blocks);
  while (own.blocks > quotas_[shard]) {
    EvictOne(shard);
    turns_.MayPause(level_.locks_[shard]);
  }
}

void LevelResize::EvictOne(size_t shard) {
  if (const Slot victim = level_.Evict(shard); victim != kNoSlot) {
    level_.pool_.Give(victim);
    return;
  }
  // Only pinned blocks are left. Their bytes stay where they are, for the pins alone.
  Level::Shard& own = level_.shards_[shard];
  level_.IndexOf(shard).ForEach([&](Slot slot) {
    if (own.blocks <= quotas_[shard]) return;
    level_.Remove(level_.locks_.AddressOf(level_.slab_.KeyOf(slot)), level_.slab_.At(slot));
    ++own.evictions;
  });
}

void LevelResize::VacateHighSlots(size_t shard) {
  Level::Shard& own = level_.shards_[shard];
  const std::lock_guard guard(level_.locks_[shard]);
  own.slot_bound = static_cast<Slot>(capacity_);
  const Index index = level_.IndexOf(shard);
  for (uint32_t bucket = 0; bucket < index.bucket_count(); ++bucket) {
    index.ForEachIn(bucket, [&](Slot slot) {
      if (slot < capacity_) return;
      const SlotRef from = level_.slab_.At(slot);
      const Address address = level_.locks_.AddressOf(from.header->key());
      const Slot to = from.header->state().reserved() ? kNoSlot : level_.pool_.Take();
      if (to != kNoSlot) {
        level_.Relocate(address, from, to, {from.bytes, 0, level_.slab_.block_size()});
      } else {  // its filler is writing to it, or pins hold the low slots
        level_.Remove(address, from);
        ++own.evictions;
      }
    });
    turns_.MayPause(level_.locks_[shard]);
  }
}

void LevelResize::Rebuild(size_t shard) {
  Level::Shard& own = level_.shards_[shard];
  const size_t node_size = level_.policy_kind_.node_size;
  Index index = table_->Of(shard);

  const std::lock_guard guard(level_.locks_[shard]);
  level_.IndexOf(shard).ForEach([&](Slot slot) {
    index.Insert(IndexHash(level_.slab_.KeyOf(slot)), slot);
    std::copy_n(level_.nodes_.data() + slot * node_size, node_size,
                nodes_.data() + slot * node_size);
  });
  own.policy.ChangeInto(successors_[shard].policy);
  own.cold.UseNodes(nodes_.data(), node_size);
  Publish(shard);
}

// Gives the shard its new limits and its new index.
void LevelResize::Publish(size_t shard) {
  Level::Shard& own = level_.shards_[shard];
  own.policy_capacity = static_cast<uint32_t>(sizing_.capacity);
  if (own.for_pins.blocks() > own.blocks) own.for_pins = {};  // it was for a far larger shard
  own.for_pins.NoteParked(level_.policy_kind_.callbacks ? 0 : own.parked);
  own.FitPolicy();
  own.max_blocks = own.grow_until = static_cast<uint32_t>(sizing_.max_blocks);
  own.fair_share = static_cast<uint32_t>(capacity_ / shard_count_);
  if (own.blocks > own.fair_share) level_.borrowers_.Add(shard);
  own.slot_bound = static_cast<Slot>(capacity_);
  level_.views_[shard].table.store(table_, std::memory_order_release);
  level_.NoteMove(shard);
}

}  // namespace blk::engine
