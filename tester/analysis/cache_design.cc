#include "tester/analysis/cache_design.h"

#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>

#include "tester/analysis/levelled_cache.h"
#include "tester/analysis/lined_cache.h"
#include "tester/analysis/online_cache.h"
#include "tester/analysis/opt_cache.h"

namespace tester {

std::vector<std::string> SimulatedPolicyNames() {
  std::vector<std::string> names = OnlinePolicyNames();
  names.emplace_back(kOptPolicy);
  return names;
}

std::string CacheDesign::Label() const {
  if (ssd_line_pages != 1) return fmt::format("{}@ssd{}/line{}", policy, ssd_pages, ssd_line_pages);
  if (ssd_pages != 0) return fmt::format("{}@ssd{}", policy, ssd_pages);
  if (!level_percent) return policy;
  const auto [base, second, top] = *level_percent;
  return fmt::format("{}@{}/{}/{}", policy, base, second, top);
}

PerLevel CacheDesign::Capacities(uint64_t size) const {
  PerLevel capacities = level_percent.value_or(PerLevel{100, 0, 0});
  for (uint64_t& part : capacities) part = size / 100 * part + size % 100 * part / 100;
  return capacities;
}

std::unique_ptr<SimulatedCache> CacheDesign::Build(uint64_t size, uint64_t distinct_pages,
                                                   const NextUses* next_uses) const {
  const PerLevel capacities = Capacities(size);
  if (capacities == PerLevel{}) {
    throw std::invalid_argument(fmt::format("{} holds no page at size {}", Label(), size));
  }
  const auto make = [&](uint64_t capacity) {
    capacity = std::min(capacity, distinct_pages);
    return IsOpt() ? MakeOptCache(*next_uses, capacity) : MakeOnlineCache(policy, capacity);
  };
  if (ssd_line_pages != 1) {
    const uint64_t lines = (ssd_pages - 1) / ssd_line_pages + 1;
    return MakeCacheOverSsd(make(size), MakeLinedCache(make(lines), ssd_line_pages));
  }
  if (ssd_pages != 0) return MakeCacheOverSsd(make(size), make(ssd_pages));
  CacheLevels levels;
  for (size_t level = 0; level < kLevelCount; ++level) {
    if (std::min(capacities[level], distinct_pages) != 0) levels[level] = make(capacities[level]);
  }
  return level_percent ? MakeLevelledCache(std::move(levels)) : std::move(levels[0]);
}

}  // namespace tester
