#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstdint>

#include "jbod/src/device.h"
#include "libcache/src/key.h"
#include "libcache/src/policies/zeroed_array.h"

namespace blk::mdadm {

// Finds the blocks that keep hitting in memory, which the SSD level would otherwise take for
// unused.
//
// A block counts its hits in the cell that it hashes to, unless another has got there first. A hand
// goes round as the level takes new blocks, emptying the cells and reporting those with enough
// hits. So a hit takes no lock, and writes only a few times in a lap. A race loses only a count.
class HotBlocks {
 public:
  // Throws std::bad_alloc.
  explicit HotBlocks(uint64_t blocks_in_memory)
      : cells_(
            std::bit_ceil(std::clamp<uint64_t>(kCellsForABlock * blocks_in_memory, 64, 1 << 18))) {}

  void NoteHits(jbod::Extent blocks) {
    for (uint64_t block = blocks.begin; block < blocks.end; ++block) {
      const std::atomic_ref cell(cells_[HashKey(block) & (cells_.size() - 1)]);
      const uint64_t seen = cell.load(std::memory_order_relaxed);
      if (seen == 0 || (BlockOf(seen) == block && seen < kEnough)) {
        cell.store((seen | block) + kOneHit, std::memory_order_relaxed);
      }
    }
  }

  // Moves the hand on for so many new blocks, and at most one lap.
  void Advance(uint64_t new_blocks, auto report) {
    const uint64_t steps = std::min(new_blocks, cells_.size() / kCellsForABlock) * kCellsForABlock;
    const uint64_t first = hand_.fetch_add(steps, std::memory_order_relaxed);
    for (uint64_t at = first; at != first + steps; ++at) {
      const std::atomic_ref cell(cells_[at & (cells_.size() - 1)]);
      const uint64_t seen = cell.load(std::memory_order_relaxed);
      if (seen != 0) cell.store(0, std::memory_order_relaxed);
      if (seen >= kEnough) report(BlockOf(seen));
    }
  }

 private:
  static constexpr uint64_t kCellsForABlock = 2;
  static constexpr uint64_t kOneHit = uint64_t{1} << kBlockBits;
  static constexpr uint64_t kEnough = 2 * kOneHit;

  const policy::ZeroedArray<uint64_t> cells_;
  alignas(64) std::atomic<uint64_t> hand_ = 0;
};

}  // namespace blk::mdadm
