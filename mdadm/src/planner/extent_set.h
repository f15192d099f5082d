#pragma once

#include <algorithm>
#include <cstdint>
#include <map>

#include "jbod/src/device.h"

namespace blk::planner {

using jbod::Extent;

// A set of numbers, kept as extents that neither overlap nor touch.
class ExtentSet {
 public:
  size_t extent_count() const { return ends_.size(); }
  uint64_t size() const { return size_; }

  // Calls `visit` on each part of `extent` that is not in the set, in order.
  void ForEachGap(Extent extent, auto visit) const {
    auto at = ends_.upper_bound(extent.begin);
    if (at != ends_.begin()) extent.begin = std::max(extent.begin, std::prev(at)->second);
    for (; at != ends_.end() && at->first < extent.end; extent.begin = at++->second) {
      visit(Extent{extent.begin, at->first});
    }
    if (extent.begin < extent.end) visit(extent);
  }

  uint64_t CountAbsent(Extent extent) const {
    uint64_t absent = 0;
    ForEachGap(extent, [&](Extent gap) { absent += gap.size(); });
    return absent;
  }

  void Add(Extent extent) {
    if (extent.size() == 0) return;
    auto at = ends_.upper_bound(extent.begin);
    if (at != ends_.begin() && std::prev(at)->second >= extent.begin) --at;
    for (; at != ends_.end() && at->first <= extent.end; at = ends_.erase(at)) {
      extent = {std::min(extent.begin, at->first), std::max(extent.end, at->second)};
      size_ -= at->second - at->first;
    }
    ends_.emplace_hint(at, extent.begin, extent.end);
    size_ += extent.size();
  }

 private:
  std::map<uint64_t, uint64_t> ends_;  // by beginning
  uint64_t size_ = 0;
};

}  // namespace blk::planner
