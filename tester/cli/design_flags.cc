#include "tester/cli/design_flags.h"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "tester/cli/words.h"
#include "tester/readers/input_error.h"

namespace tester {
namespace {

constexpr std::pair<std::string_view, std::string_view> kOtherSpellings[] = {
    {"0", "lru"}, {"1", "mru"}, {"2", "arc"}, {"3", "lfu"}, {"4", kOptPolicy}, {"min", kOptPolicy}};

std::vector<std::string> PolicyShorthands() { return {std::string(kMultiLevel), "all"}; }

}  // namespace

PerLevel ParseLevelPercent(const std::string& text) {
  const std::vector<std::string> items = SplitList(text);
  PerLevel percent = {};
  for (size_t level = 0; level < std::min(items.size(), kLevelCount); ++level) {
    percent[level] = ParseNumber(items[level], 0, 100);
  }
  if (items.size() > kLevelCount || std::reduce(percent.begin(), percent.end()) != 100) {
    throw UsageError(
        fmt::format("{} must be one to three percentages that sum to 100", Quoted(text)));
  }
  return percent;
}

PerLevel ParseLevelCosts(const std::string& text) {
  constexpr uint64_t kMaxCost = 1'000'000;
  const std::vector<std::string> items = SplitList(text);
  if (items.size() != kLevelCount) {
    throw UsageError(fmt::format("{} is not three costs: base, second and top", Quoted(text)));
  }
  PerLevel costs = {};
  for (size_t i = 0; i < kLevelCount; ++i) costs[i] = ParseNumber(items[i], 0, kMaxCost);
  return costs;
}

std::string ParseSimulatedPolicy(std::string_view text,
                                 const std::vector<std::string>& other_words) {
  std::string name = Lowercase(text);
  for (const auto& [spelling, policy] : kOtherSpellings) {
    if (name == spelling) name = policy;
  }
  const std::vector<std::string> names = SimulatedPolicyNames();
  if (std::ranges::count(names, name) != 0) return name;
  throw NotOneOf(text, Concatenated(names, other_words));
}

void DesignFlags::Declare(Flags& flags) {
  const auto add = [this](const std::string& text) {
    for (const std::string& item : SplitList(text)) AddPolicy(item);
  };
  flags
      .Parsed("-p,--policy", "POLICY,...", add,
              "Simulate these eviction policies: " + JoinList(SimulatedPolicyNames()) +
                  ", multi-level or all (default adaptive,s3fifo,arc,lru,opt). The numbers 0 to 4 "
                  "stand for lru, mru, arc, lfu and opt")
      .Repeatable();
  flags.SetChoices("--policy", Concatenated(SimulatedPolicyNames(), PolicyShorthands()));
  flags.Parsed(
      "--levels", "B,S,T",
      [this](const std::string& text) { level_percent_ = ParseLevelPercent(text); },
      "Split each cache into base, second and top levels, with these percentages of its size");
  flags.Parsed(
      "--level-costs", "B,S,T",
      [this](const std::string& text) { level_costs_ = ParseLevelCosts(text); },
      "Set the cost of a hit in the base, second and top levels (default 20,5,1)");
}

void DesignFlags::AddPolicy(const std::string& text) {
  if (Lowercase(text) == "all") {
    for (const std::string& name : SimulatedPolicyNames()) designs_.emplace_back(name);
  } else if (Lowercase(text) == kMultiLevel) {
    designs_.emplace_back("mru", kMultiLevelPercent);
  } else {
    designs_.emplace_back(ParseSimulatedPolicy(text, PolicyShorthands()));
  }
}

std::vector<CacheDesign> DesignFlags::Designs() const {
  std::vector<CacheDesign> designs;
  const std::vector<CacheDesign> usual = {"adaptive", "s3fifo", "arc", "lru", "opt"};
  for (CacheDesign design : any_given() ? designs_ : usual) {
    if (level_percent_) design.level_percent = level_percent_;
    if (std::ranges::count(designs, design) == 0) designs.push_back(design);
  }
  if (level_costs_ && std::ranges::none_of(designs, &CacheDesign::HasLevels)) {
    throw UsageError("--level-costs requires --levels");
  }
  return designs;
}

uint64_t DesignFlags::LevelCost(const PerLevel& hits) const {
  const PerLevel costs = level_costs_.value_or(kDefaultLevelCosts);
  return std::inner_product(hits.begin(), hits.end(), costs.begin(), uint64_t{0});
}

}  // namespace tester
