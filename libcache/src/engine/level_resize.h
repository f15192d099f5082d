// Changes a level's capacity while other calls run. The constructor allocates all that is needed,
// so a resize either fails before anything has changed or cannot fail at all.
//
// It holds one shard's lock at a time, and evicts and moves blocks in short turns.

#pragma once

#include <memory>
#include <vector>

#include "libcache/src/engine/level.h"

namespace blk::engine {

class LevelResize {
 public:
  // Requires the cache's resize mutex, until Run() returns. Throws std::bad_alloc.
  LevelResize(Level& level, size_t capacity);

  void Run();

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

  Level& level_;
  std::unique_ptr<Level, Finish> finish_;
  const size_t capacity_;
  const policy::Sizing sizing_;
  std::unique_ptr<Slab::Extent> extent_;
  Mapping nodes_;
  const IndexTable* table_;
  std::vector<AnyPolicy> policies_;
  std::vector<size_t> quotas_;  // the blocks that each shard may hold during a shrink
  size_t bytes_ = 0;
  Turns turns_;
};

}  // namespace blk::engine
