// Simulated caches that run the live cache's own policies.

#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "tester/analysis/simulated_cache.h"

namespace tester {

inline constexpr uint64_t kMaxOnlineCapacity = uint64_t{1} << 31;

std::vector<std::string> OnlinePolicyNames();

// Throws std::invalid_argument for an unknown policy, or a capacity of 0 or above the limit.
std::unique_ptr<SimulatedCache> MakeOnlineCache(std::string_view policy, uint64_t capacity);

}  // namespace tester
