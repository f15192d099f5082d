#include "tester/reports/ssd_map.h"

#include <algorithm>

namespace tester::ssd {

Map::Map(const blk::ssd::Contents& contents, size_t most_cells)
    : end_(std::max(contents.array_size, contents.ranges.empty() ? 0 : contents.ranges.back().end)),
      cell_size_(contents.block_size) {
  if (end_ == 0) return;
  while ((end_ - 1) / cell_size_ >= most_cells) cell_size_ *= 2;
  held_.resize((end_ - 1) / cell_size_ + 1);
  for (const blk::jbod::Extent range : contents.ranges) {
    for (uint64_t at = range.begin; at < range.end;) {
      const uint64_t length = std::min(range.end - at, cell_size_ - at % cell_size_);
      held_[at / cell_size_] += length;
      at += length;
    }
  }
}

const Shade& Map::ShadeOf(size_t cell) const {
  const uint64_t size = std::min(cell_size_, end_ - cell * cell_size_);
  const uint64_t held = held_[cell];
  if (held == 0) return kShades[0];
  if (held == size) return kShades[4];
  return kShades[held <= (size - 1) / 10 ? 1 : held <= (size - 1) / 2 ? 2 : 3];
}

}  // namespace tester::ssd
