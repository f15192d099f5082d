#include "mdadm/src/array/read_through.h"

#include <algorithm>
#include <utility>

#include "mdadm/src/array/fill.h"

namespace blk::mdadm {

void ReadThrough::RunFrom(uint64_t offset) {
  // A block that it waited for may have failed or been evicted, and then be another's again.
  constexpr int kMostWaits = 3;
  const size_t block_size = cache_.block_size();
  ReadAroundHits({offset, destination_.extent.end});
  for (int waits = 1; !later_.empty(); ++waits) {
    shares_ = waits < kMostWaits;
    for (jbod::Extent extent : std::exchange(later_, {})) {
      for (uint64_t block = extent.begin / block_size; block * block_size < extent.end; ++block) {
        cache_.Wait(block);
      }
      extent.begin += cache_.CopyOut(destination_.Part(extent), treatment_.in_memory);
      ReadAroundHits(extent);
    }
  }
}

// Requires that the first block has missed.
void ReadThrough::ReadAroundHits(jbod::Extent extent) {
  const size_t block_size = cache_.block_size();
  while (extent.begin < extent.end) {
    const uint64_t first = extent.begin / block_size;
    uint64_t end = first;
    for (uint64_t found = 0; found == 0 && extent.begin < extent.end; extent.begin += found) {
      extent.begin = std::min(++end * block_size, extent.end);
      found = cache_.CopyOut(destination_.Part(extent), treatment_.in_memory);
    }
    Load(first, end);
  }
}

void ReadThrough::Load(uint64_t first_block, uint64_t end_block) {
  const size_t most = Fill::MostBlocks(cache_.block_size());
  for (uint64_t block = first_block; block < end_block;) {
    const uint64_t end = std::min(block + most, end_block);
    Fill fill(cache_, block, end - block);
    for (; block < end; ++block) {
      const BlockCache::Reserved reserved = cache_.Reserve(block, treatment_.in_memory);
      if (reserved.taken && shares_) {
        LeaveForLater(block++);
        break;
      }
      fill.Add(reserved.slot);
      missed_read_ahead_ |= read_ahead_.NoteMiss(block);
    }
    fill.Run(backing_, treatment_.on_ssd, destination_);
    blocks_loaded_ += fill.size();
  }
}

void ReadThrough::LeaveForLater(uint64_t block) {
  const uint64_t begin = std::max(block * cache_.block_size(), destination_.extent.begin);
  const uint64_t end = std::min((block + 1) * cache_.block_size(), destination_.extent.end);
  if (!later_.empty() && later_.back().end == begin) {
    later_.back().end = end;
  } else {
    later_.push_back({begin, end});
  }
}

}  // namespace blk::mdadm
