#include "tester/commands/explanation.h"

#include <fmt/core.h>

#include <algorithm>

#include "tester/analysis/stack_distance.h"
#include "tester/cli/words.h"

namespace tester {
namespace {

constexpr const char* kLevelNames[kLevelCount] = {"base", "second", "top"};

std::vector<Column> Columns(const SimulationPlan& plan) {
  const auto shown_if = [&](const char* heading, auto applies) {
    return std::ranges::any_of(plan.designs, applies) ? heading : "";
  };
  return {{"policy", "Policy"},
          {"size", "Capacity", Unit::kCount},
          {"access", "Access", Unit::kCount},
          {"op", "Op"},
          {"page", "Page"},
          {"result", "Result"},
          {"level", shown_if("Level", &CacheDesign::HasLevels)},
          {"victim", "Victim"},
          {"writebacks", "Write-backs", Unit::kCount},
          {"forward_distance", shown_if("Forward distance", &CacheDesign::IsOpt), Unit::kCount}};
}

}  // namespace

Explanation::Explanation(const ResultFlags& flags, const SimulationPlan& plan,
                         const TraceReader& trace, NamedCells summary)
    : trace_(trace),
      nothing_(flags.csv || flags.json ? Cell() : Cell("-")),
      printer_(flags, Columns(plan), std::move(summary)) {}

void Explanation::Add(const RunResult& run, const ExplainedAccess& access) {
  const Outcome& outcome = access.outcome;
  const bool has_levels = run.design.HasLevels();
  Cell level = nothing_;
  for (size_t i = 0; has_levels && i < kLevelCount; ++i) {
    if (outcome.counts.level_hits[i] != 0) level = kLevelNames[i];
  }
  Cell distance = nothing_;
  if (const std::optional<uint64_t> forward = access.forward_distance) {
    distance = *forward == kInfiniteDistance ? Cell("inf") : Cell(*forward);
  }
  printer_.Add({run.design.Label(), run.size, access.position + 1, access.write ? "W" : "R",
                trace_.Describe(access.page), outcome.hit() ? "hit" : "miss", level,
                Victims(outcome, has_levels), outcome.counts.writebacks, distance});
}

Cell Explanation::Victims(const Outcome& outcome, bool has_levels) const {
  std::vector<std::string> victims;
  for (size_t level = 0; level < kLevelCount; ++level) {
    const std::optional<uint64_t> victim = outcome.victims[level];
    if (!victim) continue;
    const std::string page = trace_.Describe(*victim);
    victims.push_back(has_levels ? fmt::format("{} ({})", page, kLevelNames[level]) : page);
  }
  return victims.empty() ? nothing_ : JoinList(victims);
}

}  // namespace tester
