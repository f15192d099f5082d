// A policy and its levels: all that makes a simulated cache but its size.

#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tester/analysis/next_uses.h"
#include "tester/analysis/simulated_cache.h"

namespace tester {

inline constexpr std::string_view kOptPolicy = "opt";

// Every online policy, then opt.
std::vector<std::string> SimulatedPolicyNames();

struct CacheDesign {
  CacheDesign(std::string name, std::optional<PerLevel> percent = std::nullopt)
      : policy(std::move(name)), level_percent(percent) {}
  CacheDesign(const char* name) : policy(name) {}

  bool operator==(const CacheDesign&) const = default;

  bool HasLevels() const { return level_percent.has_value(); }
  bool IsOpt() const { return policy == kOptPolicy; }

  // "lru", with levels "lru@60/30/10", over an SSD "lru@ssd4096", or with lines
  // "lru@ssd4096/line8".
  std::string Label() const;

  // Each level's part of `size`.
  PerLevel Capacities(uint64_t size) const;

  // No level is given room for more than `distinct_pages`, which changes no result. Only opt uses
  // `next_uses`. Throws std::invalid_argument.
  std::unique_ptr<SimulatedCache> Build(uint64_t size, uint64_t distinct_pages,
                                        const NextUses* next_uses) const;

  std::string policy;  // one of SimulatedPolicyNames()
  std::optional<PerLevel> level_percent;
  uint64_t ssd_pages = 0;       // of an SSD level below it, which excludes levels; 0 for none
  uint64_t ssd_line_pages = 1;  // always 1 for opt
};

}  // namespace tester
