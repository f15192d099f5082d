#include "tester/cli/stack_flags.h"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "blkcache.h"
#include "tester/cli/design_flags.h"
#include "tester/cli/words.h"

namespace tester {

std::vector<std::string> LivePolicyNames() {
  std::vector<std::string> names;
  while (const char* name = blkcache_policy_name(names.size())) names.emplace_back(name);
  return names;
}

std::string ParseLivePolicy(std::string_view text) {
  std::string name = Lowercase(text);
  std::vector<std::string> names = LivePolicyNames();
  names.emplace_back(kMultiLevel);
  if (std::ranges::count(names, name) != 0) return name;
  if (name == "opt" || name == "min") {
    throw UsageError(fmt::format("{} must know the future, so only 'tester sim' can run it", name));
  }
  throw NotOneOf(text, names);
}

bool ParseIsLean(std::string_view text) {
  const std::string name = Lowercase(text);
  if (name == "classic" || name == "lean") return name == "lean";
  throw UsageError(fmt::format("{} is neither classic nor lean", Quoted(text)));
}

Flag& DeclareWritePermit(Flags& flags, bool* target) {
  return flags.Switch("--write-permit", target,
                      "Start with write permission, for a workload that has no WRITE_PERMIT line");
}

void LevelFlags::Declare(Flags& flags) {
  flags.Parsed(
      "--levels", "B,S,T", [this](const std::string& text) { percent_ = ParseLevelPercent(text); },
      "Split the cache into base, second and top levels, with these percentages of its size");
  flags.Parsed(
      "--level-costs", "B,S,T", [this](const std::string& text) { costs_ = ParseLevelCosts(text); },
      "Set the cost of a hit in the base, second and top levels (default 20,5,1)");
}

StackSetup LevelFlags::Setup(const std::string& policy, uint64_t entries) const {
  StackSetup setup = {.entries = entries, .policy = policy, .level_percent = percent_};
  if (policy == kMultiLevel) {
    setup.policy = "mru";
    setup.level_percent = percent_.value_or(kMultiLevelPercent);
  }
  if (!setup.level_percent) {
    if (costs_) throw UsageError("--level-costs requires --levels");
  } else if (entries * std::ranges::max(*setup.level_percent) < 100) {
    throw UsageError(fmt::format("--levels leaves every level empty at {} entries", entries));
  }
  return setup;
}

uint64_t LevelFlags::AccessCost(const cache_counters_t& counters) const {
  const PerLevel costs = costs_.value_or(kDefaultLevelCosts);
  return std::inner_product(costs.begin(), costs.end(), counters.level_hits, uint64_t{0});
}

}  // namespace tester
