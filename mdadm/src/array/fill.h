#pragma once

#include <vector>

#include "mdadm/src/array/backing.h"
#include "mdadm/src/array/block_cache.h"

namespace blk::mdadm {

// Adjacent blocks on their way to reserved slots, in as few reads as may be. Whatever it has not
// committed when it ends, it abandons.
class Fill {
 public:
  // How many blocks fit its buffer.
  static size_t MostBlocks(size_t block_size);

  // Makes room for `blocks`, so that nothing can fail between reserving a slot and adding it.
  Fill(BlockCache& cache, uint64_t first_block, size_t blocks);
  Fill(const Fill&) = delete;
  ~Fill();

  uint64_t first_block() const { return first_block_; }
  size_t size() const { return slots_.size(); }

  // With a null `slot`, the block is read but not cached.
  void Add(std::byte* slot) { slots_.push_back(slot); }
  void DropUncachedEnd();

  // Also gives `destination` its part of the bytes. Throws jbod::MemberError and std::bad_alloc.
  void Run(Backing& backing, Warmth on_ssd, const Destination& destination);

 private:
  bool SlotsAdjoin() const;

  BlockCache& cache_;
  const uint64_t first_block_;
  std::vector<std::byte*> slots_;
};

}  // namespace blk::mdadm
