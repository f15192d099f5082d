#pragma once

#include <vector>

#include "mdadm/src/array/backing.h"
#include "mdadm/src/array/block_cache.h"
#include "mdadm/src/array/read_ahead.h"

namespace blk::mdadm {

// The part of one read that the cache did not have at once. It loads each run of misses that nobody
// else is loading, and only then waits for the rest, so no two reads wait for each other.
class ReadThrough {
 public:
  // A block that it waited for may have failed or been evicted, and then be another's again.
  static constexpr int kMostWaits = 3;

  ReadThrough(BlockCache& cache, Backing& backing, ReadAhead& read_ahead,
              const Destination& destination, Treatment treatment)
      : cache_(cache),
        backing_(backing),
        read_ahead_(read_ahead),
        destination_(destination),
        treatment_(treatment) {}

  // Goes on from `offset`, whose block has missed. Throws jbod::MemberError and std::bad_alloc.
  void RunFrom(uint64_t offset);

  uint64_t blocks_loaded() const { return blocks_loaded_; }
  bool missed_read_ahead() const { return missed_read_ahead_; }

 private:
  void ReadAroundHits(jbod::Extent extent);
  void Load(uint64_t first_block, uint64_t end_block);
  jbod::Extent NoteRead(jbod::Extent bytes, bool miss_is_next);
  void LeaveForLater(uint64_t block);

  BlockCache& cache_;
  Backing& backing_;
  ReadAhead& read_ahead_;
  const Destination destination_;
  const Treatment treatment_;
  std::vector<jbod::Extent> later_;  // blocks that others were loading
  bool shares_ = true;
  bool reads_through_ = false;  // whether the present run of misses has a few hits among them
  uint64_t blocks_loaded_ = 0;
  bool missed_read_ahead_ = false;
};

}  // namespace blk::mdadm
