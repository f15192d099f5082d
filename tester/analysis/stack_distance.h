// LRU stack distances, in O(log n) time an access and memory that follows the distinct pages.

#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "tester/analysis/page_map.h"

namespace tester {

// The distance of a first use.
inline constexpr uint64_t kInfiniteDistance = 0;

// An access's distance is the number of distinct pages since the last use of its page, itself
// included. It hits in exactly those LRU caches that hold at least that many pages.
//
// Every access takes the next tick of a clock, and leaves a hole at its page's previous tick. The
// distance is the ticks in between, less the holes. When the clock runs out, the holes are closed.
class LruStack {
 public:
  LruStack() { Restart(0); }

  uint64_t pages() const { return last_tick_.size(); }

  // Sets `distances` to the distance of each of `pages`.
  void Access(std::span<const uint64_t> pages, std::vector<uint64_t>& distances);

  // Goes on as if the pages that satisfy `forget` had never been accessed.
  void ForgetIf(const std::function<bool(uint64_t page)>& forget);

 private:
  // Returns the number of holes after the new one.
  uint64_t MakeHole(uint64_t tick);
  void CloseHoles();
  // Starts a clock without holes, whose ticks up to `used` are taken.
  void Restart(uint64_t used);

  PageMap last_tick_;
  uint64_t now_ = 0;             // the last tick taken; they start from 1
  std::vector<uint64_t> holes_;  // a bit for each tick
  // A complete binary tree of hole counts, rooted at 1, with a leaf for each word of holes_.
  std::vector<uint64_t> tree_;
};

}  // namespace tester
