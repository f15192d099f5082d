// Learns how wide a miss should be. For each power of two, it keeps account of what the recent
// reads would have cost if every miss had fetched its aligned chunk of so many blocks. That takes
// no fetch, so it also notices when a wider miss would pay again.

#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "mdadm/src/planner/extent_set.h"

namespace blk::planner {

class Locality {
 public:
  // A read needed blocks that no earlier one had left in the cache. `room` is how many blocks of
  // guesses the cache can hold. Returns whether chunks of `width` would have had them.
  bool Note(Extent blocks, uint64_t room, uint64_t width);

  // The cheapest width up to `widest`, if a round trip costs as much as `trip` blocks. It keeps to
  // `usual` until the reads speak against that.
  uint64_t BestWidth(double trip, uint64_t usual, uint64_t widest) const;

 private:
  static constexpr size_t kWidths = 13;

  struct Visit {
    uint64_t chunk = UINT64_MAX;
    uint64_t fetched_before = 0;
  };

  struct Account {
    std::array<Visit, 509> visits;
    uint64_t fetched = 0;  // blocks, ever
    double recent_trips = 0;
    double recent_blocks = 0;
  };

  std::vector<Account> accounts_;  // by the logarithm of the width; empty until needed
};

}  // namespace blk::planner
