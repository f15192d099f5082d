#pragma once

#include <cstdint>
#include <memory>

#include "tester/analysis/next_uses.h"
#include "tester/analysis/simulated_cache.h"

namespace tester {

// Belady's MIN, which evicts the page next used farthest ahead; of pages never used again, the
// largest. It must be given the trace of `next_uses`, which must outlive it.
std::unique_ptr<SimulatedCache> MakeOptCache(const NextUses& next_uses, uint64_t capacity);

}  // namespace tester
