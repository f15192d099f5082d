#pragma once

#include <cstdint>

#include "mdadm/src/planner/extent_set.h"

namespace blk::planner {

// What guessing is worth on one member just now. Sizes are in blocks.
struct Terms {
  Extent member;
  double trip;     // what the link could carry in a round trip
  double worth;    // of a round trip that is saved: less than `trip` if the client overlaps them
  double price;    // of a block fetched in the background, in round trips
  uint64_t room;   // for guesses in the cache
  uint64_t least;  // that a window fetches at once, so that the bandwidth gets measured
  uint64_t width;  // of a miss
};

}  // namespace blk::planner
