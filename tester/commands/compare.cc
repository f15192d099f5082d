// `tester compare`: one workload on the classic stack, across policies, sizes and I/O modes.

#include <fmt/core.h>

#include <algorithm>

#include "tester/cli/result_flags.h"
#include "tester/cli/stack_flags.h"
#include "tester/cli/words.h"
#include "tester/commands/commands.h"
#include "tester/replay/recorded_workload.h"

namespace tester {
namespace {

struct Trial {
  StackSetup setup;
  uint64_t cost;
  cache_counters_t counters;
};

// The trials of one I/O mode.
struct ModeTrials {
  Trial uncached;
  std::vector<Trial> cached;  // every size of the first policy, then of the next
};

using HitsBySize = std::map<uint64_t, uint64_t>;

double Real(uint64_t count) { return static_cast<double>(count); }

template <typename Item>
void AddOnce(std::vector<Item>& items, const Item& item) {
  if (std::ranges::count(items, item) == 0) items.push_back(item);
}

void AddPoint(Chart& chart, const std::string& name, uint64_t size, double value, bool bound) {
  auto series = std::ranges::find(chart.series, name, &Series::name);
  if (series == chart.series.end()) series = chart.series.insert(series, {name, {}, bound});
  series->points.push_back({Real(size), value});
}

// The hits are the same in both I/O modes.
Chart HitRateChart(const std::string& workload, const ModeTrials& mode,
                   const HitsBySize& opt_hits) {
  Chart chart;
  chart.title = workload + ": hit rate";
  chart.size_unit = "blocks";
  chart.unit_bytes = JBOD_BLOCK_SIZE;
  for (const auto& [setup, cost, counters] : mode.cached) {
    if (counters.queries == 0) continue;
    const double queries = Real(counters.queries);
    AddPoint(chart, setup.Label(), setup.entries, Real(counters.hits) / queries, false);
    AddPoint(chart, "opt", setup.entries, Real(opt_hits.at(setup.entries)) / queries, true);
  }
  return chart;
}

Chart CostChart(const std::string& workload, const ModeTrials& mode) {
  const std::string io = IoModeName(mode.uncached.setup.lean);
  Chart chart = {.title = fmt::format("{}: disk cost with {} I/O", workload, io),
                 .size_unit = "blocks",
                 .unit_bytes = JBOD_BLOCK_SIZE,
                 .measure = fmt::format("Cost with {} I/O", io),
                 .unit = Unit::kCount,
                 .lower_is_better = true,
                 .series = {}};
  for (const auto& [setup, cost, counters] : mode.cached) {
    AddPoint(chart, setup.Label(), setup.entries, Real(cost), false);
    AddPoint(chart, "no cache", setup.entries, Real(mode.uncached.cost), true);
  }
  return chart;
}

class CompareCommand : public Command {
 public:
  Help Describe() const override {
    return {"compare", "Compare the cost and hit rate of many caches on a workload",
            "tester compare -w /usr/share/blkcache/traces/linear-input -p mru,clock -s 64,1024"};
  }

  void Declare(Flags& flags) override {
    flags
        .Text("-w,--workload", "FILE", &path_,
              "Replay this workload file, or standard input if FILE is -")
        .Required();
    flags.List("-p,--policy", "NAME,...", &policy_names_,
               "Compare these eviction policies: " + JoinList(LivePolicyNames()) +
                   ", multi-level or all (the default)");
    flags.List("-s,--size", "ENTRIES,...", &size_texts_,
               "Compare caches of this many blocks, from 2 to 4096 (default 64,256,1024,4096)");
    flags.List("--io", "MODE,...", &mode_names_, "Compare these I/O modes (default classic,lean)");
    DeclareWritePermit(flags, &write_permit_);
    levels_.Declare(flags);
    results_.Declare(flags);
    flags.SetChoices("--policy", Concatenated(LivePolicyNames(), {"multi-level", "all"}));
    flags.SetChoices("--io", {"classic", "lean"});
  }

  int Run() override {
    const std::vector<uint64_t> sizes = Sizes();
    const std::vector<StackSetup> setups = Setups(sizes);
    std::vector<bool> modes_are_lean;
    for (const std::string& name : mode_names_) AddOnce(modes_are_lean, ParseIsLean(name));
    results_.Check({path_});

    const RecordedWorkload workload(path_);
    std::vector<ModeTrials> modes;
    for (const bool lean : modes_are_lean) {
      ModeTrials& mode = modes.emplace_back(ModeTrials{Measure(workload, {}, lean), {}});
      for (const StackSetup& setup : setups) mode.cached.push_back(Measure(workload, setup, lean));
    }
    const bool any_queries = modes.front().cached.front().counters.queries > 0;
    const HitsBySize opt_hits = any_queries ? workload.OptHits(sizes) : HitsBySize();

    Section section;
    section.charts = {HitRateChart(workload.name(), modes.front(), opt_hits)};
    for (const ModeTrials& mode : modes) section.charts.push_back(CostChart(workload.name(), mode));
    section.table = MakeTable(workload.name(), modes, opt_hits);
    const Page page = {"Cache policies on " + workload.name(), {section}};
    results_.WritePlots(page);
    results_.Print(page, {{"workload", workload.name()}});
    return 0;
  }

 private:
  Trial Measure(const RecordedWorkload& workload, StackSetup setup, bool lean) const {
    setup.lean = lean;
    setup.write_permit = write_permit_;
    ClassicStack stack(setup);
    workload.Replay(stack);
    return {setup, stack.cost(), stack.counters()};
  }

  std::vector<uint64_t> Sizes() const {
    std::vector<uint64_t> sizes;
    for (const std::string& text : size_texts_) {
      AddOnce(sizes, ParseNumber(text, CACHE_MIN_ENTRIES, CACHE_MAX_ENTRIES));
    }
    return sizes;
  }

  std::vector<StackSetup> Setups(const std::vector<uint64_t>& sizes) const {
    std::vector<StackSetup> setups;
    for (const std::string& name : policy_names_) {
      const bool all = Lowercase(name) == "all";
      for (const auto& policy : all ? LivePolicyNames() : std::vector{ParseLivePolicy(name)}) {
        for (const uint64_t size : sizes) AddOnce(setups, levels_.Setup(policy, size));
      }
    }
    return setups;
  }

  Table MakeTable(const std::string& workload, const std::vector<ModeTrials>& modes,
                  const HitsBySize& opt_hits) const {
    Table table = {{{"workload", ""},
                    {"io", "I/O"},
                    {"policy", "Policy"},
                    {"size", "Size", Unit::kCount},
                    {"cost", "Cost", Unit::kCount},
                    {"cost_reduction", "Reduction", Unit::kRatio},
                    {"queries", "Queries", Unit::kCount},
                    {"hits", "Hits", Unit::kCount},
                    {"hit_ratio", "Hit rate", Unit::kRatio},
                    {"opt_hit_ratio", "Ceiling", Unit::kRatio},
                    {"level_cost", "", Unit::kCount}},
                   {}};
    for (const auto& [uncached, cached] : modes) {
      table.rows.push_back(Row(workload, uncached, uncached.cost, opt_hits));
      for (const Trial& trial : cached) {
        table.rows.push_back(Row(workload, trial, uncached.cost, opt_hits));
        if (trial.setup.level_percent) table.columns.back().heading = "Level cost";
      }
    }
    return table;
  }

  std::vector<Cell> Row(const std::string& workload, const Trial& trial, uint64_t uncached_cost,
                        const HitsBySize& opt_hits) const {
    const auto& [setup, cost, counters] = trial;
    return {workload,
            IoModeName(setup.lean),
            setup.Label(),
            setup.entries,
            cost,
            uncached_cost == 0 ? Cell() : 1 - Real(cost) / Real(uncached_cost),
            counters.queries,
            counters.hits,
            Ratio(counters.hits, counters.queries),
            counters.queries == 0 ? Cell() : Ratio(opt_hits.at(setup.entries), counters.queries),
            setup.level_percent ? levels_.AccessCost(counters) : Cell()};
  }

  std::string path_;
  std::vector<std::string> policy_names_ = {"all"};
  std::vector<std::string> size_texts_ = {"64", "256", "1024", "4096"};
  std::vector<std::string> mode_names_ = {"classic", "lean"};
  bool write_permit_ = false;
  LevelFlags levels_;
  ResultFlags results_;
};

}  // namespace

std::unique_ptr<Command> MakeCompareCommand() { return std::make_unique<CompareCommand>(); }

}  // namespace tester
