#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace tester {

// A set of numbers below a limit that finds its largest in a few steps: a bitmap, under smaller
// bitmaps that say which words of the one below are in use.
class PositionSet {
 public:
  explicit PositionSet(size_t limit) {
    do {
      limit = limit / 64 + 1;
      layers_.emplace_back(limit);
    } while (limit > 1);
  }

  bool Contains(size_t position) const { return (layers_[0][position / 64] & Bit(position)) != 0; }

  void Insert(size_t position) {
    for (std::vector<uint64_t>& layer : layers_) {
      layer[position / 64] |= Bit(position);
      position /= 64;
    }
  }

  void Erase(size_t position) {
    for (std::vector<uint64_t>& layer : layers_) {
      if ((layer[position / 64] &= ~Bit(position)) != 0) return;
      position /= 64;
    }
  }

  // Requires that the set is not empty.
  size_t Largest() const {
    size_t position = 0;
    for (auto layer = layers_.rbegin(); layer != layers_.rend(); ++layer) {
      position = position * 64 + 63 - static_cast<size_t>(std::countl_zero((*layer)[position]));
    }
    return position;
  }

 private:
  static uint64_t Bit(size_t position) { return uint64_t{1} << (position % 64); }

  std::vector<std::vector<uint64_t>> layers_;  // the bitmap first
};

}  // namespace tester
