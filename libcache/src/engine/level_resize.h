// Changes a level's capacity while other calls run. The constructor allocates all that is needed,
// so a resize either fails before anything has changed or cannot fail at all.
//
// It holds one shard's lock at a time, and evicts and moves blocks in short turns. Only a change in
// the number of shards needs every lock, for a time in proportion to the blocks held.

#pragma once

#include <memory>
#include <vector>

#include "libcache/src/engine/level.h"

namespace blk::engine {

class LevelResize {
 public:
  // Requires the cache's resize mutex, for as long as it lives. Throws std::bad_alloc.
  LevelResize(Level& level, size_t capacity, size_t shards);

  // The steps, in order. Reshard() takes the place of RebuildShards() if the number of shards
  // changes, and requires every lock.
  void MakeBlocksFit();
  void RebuildShards();
  void Reshard();
  void Commit();

 private:
  // Returns whatever memory the level does not need, whether or not the resize has run.
  struct Finish {
    void operator()(Level* level) const;
  };

  void ChooseQuotas();
  void EvictDownToQuota(size_t shard);
  void EvictOne(size_t shard);
  void VacateHighSlots(size_t shard);
  void Rebuild(size_t shard);
  void Publish(size_t shard);

  // level_reshard.cc
  size_t NewShardOf(Slot slot) const;
  std::byte& KeptMark(Slot slot);
  void IndexInNewShards(size_t old_shard);
  bool HandOverVictim(Level::Shard& old);

  Level& level_;
  std::unique_ptr<Level, Finish> finish_;
  const size_t capacity_;
  const size_t shard_count_;
  const policy::Sizing sizing_;
  std::unique_ptr<Slab::Extent> extent_;
  Mapping nodes_;
  const IndexTable* table_;
  std::vector<Level::Shard> successors_;  // a shard that is rebuilt takes only the policy
  std::vector<size_t> quotas_;            // the blocks that each shard may hold during a shrink
  size_t bytes_ = 0;
  Turns turns_;
};

}  // namespace blk::engine
