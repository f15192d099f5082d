#include "mdadm/src/array/read_through.h"

#include <algorithm>
#include <utility>

#include "mdadm/src/array/fill.h"

namespace blk::mdadm {

void ReadThrough::RunFrom(uint64_t offset) {
  const size_t block_size = cache_.block_size();
  read_ahead_.KeepOnSsd(cache_, NoteRead({destination_.extent.begin, offset}, true),
                        treatment_.on_ssd);
  ReadAroundHits({offset, destination_.extent.end});
  // A stream's window must move on before the wait for its blocks, and not after.
  const jbod::Extent awaited =
      NoteRead(later_.empty() ? jbod::Extent{} : destination_.extent, false);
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
  read_ahead_.KeepOnSsd(cache_, awaited, treatment_.on_ssd);
}

// Requires that the first block has missed.
void ReadThrough::ReadAroundHits(jbod::Extent extent) {
  const size_t block_size = cache_.block_size();
  while (extent.begin < extent.end) {
    const uint64_t first = extent.begin / block_size;
    uint64_t end = first;
    for (uint64_t found = 0; extent.begin < extent.end;) {
      if (found != 0 && found > read_ahead_.GapWorthReading(first) * block_size) break;
      reads_through_ |= found != 0;
      end = extent.begin / block_size + 1;
      extent.begin = std::min(end * block_size, extent.end);
      found = cache_.CopyOut(destination_.Part(extent), treatment_.in_memory);
      extent.begin += found;
    }
    Load(first, end);
    reads_through_ = false;
  }
}

void ReadThrough::Load(uint64_t first_block, uint64_t end_block) {
  const size_t most = Fill::MostBlocks(cache_.block_size());
  for (uint64_t block = first_block; block < end_block;) {
    const ssd::Stretch stretch = backing_.StretchOf({block, std::min(block + most, end_block)});
    Fill fill(cache_, backing_, block, stretch.end - block);
    for (; block < stretch.end; ++block) {
      const BlockCache::Reserved reserved = cache_.Reserve(block, treatment_.in_memory);
      const bool is_gap = reserved.taken && !reserved.filling && reads_through_ && fill.size() != 0;
      if (reserved.taken && shares_ && !is_gap) {
        LeaveForLater(block++);
        break;
      }
      fill.Add(reserved.slot);
      if (is_gap) continue;
      missed_read_ahead_ |= read_ahead_.NoteMiss(block, stretch.held);
      ++blocks_loaded_;
    }
    if (fill.size() == 0) continue;
    stretch.held ? fill.RunFromSsd(treatment_.on_ssd, destination_)
                 : read_ahead_.Load(cache_, fill, treatment_, destination_);
  }
}

jbod::Extent ReadThrough::NoteRead(jbod::Extent bytes, bool miss_is_next) {
  if (destination_.bytes == nullptr || bytes.size() == 0) return {};
  const size_t size = cache_.block_size();
  return read_ahead_.NoteRead(cache_, {bytes.begin / size, (bytes.end - 1) / size + 1},
                              miss_is_next);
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
