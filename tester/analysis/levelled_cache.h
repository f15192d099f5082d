#pragma once

#include <array>
#include <memory>

#include "tester/analysis/simulated_cache.h"

namespace tester {

// From the base to the top. A level that is left out is null.
using CacheLevels = std::array<std::unique_ptr<SimulatedCache>, kLevelCount>;

// An access goes down from the top until a level has the page, and leaves a copy on each level that
// does not. A dirty page is written back when its last copy is evicted.
std::unique_ptr<SimulatedCache> MakeLevelledCache(CacheLevels levels);

// An array's memory and its SSD level. An access hits if either has the page.
std::unique_ptr<SimulatedCache> MakeCacheOverSsd(std::unique_ptr<SimulatedCache> memory,
                                                 std::unique_ptr<SimulatedCache> ssd);

}  // namespace tester
