#pragma once

#include <memory>

#include "tester/analysis/simulated_cache.h"

namespace tester {

// An SSD level with lines of 2 to 8 pages, as blk::ssd::Directory keeps them. Each line is one
// entry of `lines`, and has only the pages that were used since it came. It names no victims.
std::unique_ptr<SimulatedCache> MakeLinedCache(std::unique_ptr<SimulatedCache> lines,
                                               uint64_t line_pages);

}  // namespace tester
