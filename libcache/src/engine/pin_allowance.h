// How much of a shard to keep out of its policy, for victims that are still pinned: the most that
// there have lately been at once.

#pragma once

#include <algorithm>
#include <cstdint>

namespace blk::engine {

class PinAllowance {
 public:
  uint32_t blocks() const { return blocks_; }

  // These two return whether blocks() has changed.

  bool NoteParked(uint32_t parked) {
    peak_ = std::max(peak_, parked);
    if (parked <= blocks_) return false;
    blocks_ = parked;
    return true;
  }

  // Each swing of the allowance displaces blocks that the policy values, so it falls only when
  // half of the shard's blocks have been replaced.
  bool NoteEviction(uint32_t parked, uint32_t shard_blocks) {
    if (++evictions_ <= shard_blocks / 2) return false;
    blocks_ = peak_;
    peak_ = parked;
    evictions_ = 0;
    return true;
  }

 private:
  uint32_t blocks_ = 0;
  uint32_t peak_ = 0;  // this and the next are since blocks_ last fell
  uint32_t evictions_ = 0;
};

}  // namespace blk::engine
