#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tester/analysis/cache_design.h"
#include "tester/cli/flags.h"

namespace tester {

// One of SimulatedPolicyNames(), from any of its spellings or its number. Throws UsageError,
// which also offers the `other_words` that the caller has handled.
std::string ParseSimulatedPolicy(std::string_view text,
                                 const std::vector<std::string>& other_words = {});

// The policy that is short for mru with these levels.
inline constexpr std::string_view kMultiLevel = "multi-level";
inline constexpr PerLevel kMultiLevelPercent = {60, 30, 10};
inline constexpr PerLevel kDefaultLevelCosts = {20, 5, 1};

// The values of --levels and --level-costs. Throw UsageError.
PerLevel ParseLevelPercent(const std::string& text);
PerLevel ParseLevelCosts(const std::string& text);

// -p, --levels and --level-costs, for a command that simulates.
class DesignFlags {
 public:
  void Declare(Flags& flags);

  bool any_given() const { return !designs_.empty(); }

  // In the order given, without repeats. Throws UsageError.
  std::vector<CacheDesign> Designs() const;

  // Each hit times the cost of the level that served it.
  uint64_t LevelCost(const PerLevel& hits) const;

 private:
  void AddPolicy(const std::string& text);

  std::vector<CacheDesign> designs_;
  std::optional<PerLevel> level_percent_;
  std::optional<PerLevel> level_costs_;
};

}  // namespace tester
