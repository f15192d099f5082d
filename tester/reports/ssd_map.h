// How much an SSD level holds of each equal part of its array.

#pragma once

#include <array>
#include <string_view>
#include <vector>

#include "mdadm/src/ssd/inspect.h"

namespace tester::ssd {

struct Shade {
  char letter;
  std::string_view colour;
  std::string_view meaning;
};

inline constexpr std::array<Shade, 5> kShades = {{{'.', "#eceef1", "none"},
                                                  {':', "#b5d7ee", "under 10%"},
                                                  {'-', "#6bb0dc", "under 50%"},
                                                  {'+', "#1f7fbd", "50% or more"},
                                                  {'#', "#08396b", "all"}}};

class Map {
 public:
  // A cell is a power of two of blocks. Requires a known format.
  Map(const blk::ssd::Contents& contents, size_t most_cells);

  size_t cells() const { return held_.size(); }
  uint64_t cell_size() const { return cell_size_; }
  uint64_t HeldIn(size_t cell) const { return held_[cell]; }  // in bytes
  const Shade& ShadeOf(size_t cell) const;

 private:
  uint64_t end_;  // of the array, or where that is unknown of the last range
  uint64_t cell_size_;
  std::vector<uint64_t> held_;
};

}  // namespace tester::ssd
