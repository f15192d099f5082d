#include <fmt/core.h>

#include <algorithm>
#include <cstdio>
#include <limits>

#include "tester/analysis/simulation.h"
#include "tester/analysis/suite.h"
#include "tester/cli/design_flags.h"
#include "tester/cli/progress.h"
#include "tester/cli/quantities.h"
#include "tester/cli/result_flags.h"
#include "tester/cli/trace_flags.h"
#include "tester/cli/words.h"
#include "tester/commands/commands.h"
#include "tester/reports/text.h"

namespace tester {
namespace {

constexpr std::string_view kBaseline = "lru";

struct Mean {
  void Add(double value) {
    sum += value;
    ++count;
  }
  Cell Value() const { return count == 0 ? Cell() : Cell(sum / static_cast<double>(count)); }

  double sum = 0;
  uint64_t count = 0;
};

// One policy's results so far. A row is one trace at one size.
struct Tally {
  std::string policy;
  Mean all = {};
  Mean tuning = {};
  Mean held_out = {};
  double worst_points = std::numeric_limits<double>::infinity();  // of hit rate, above LRU's
  std::string worst_trace = {};
  uint64_t worst_size = 0;
};

double HitsOf(const Simulation& simulation, std::string_view policy, uint64_t size) {
  const auto run = std::ranges::find_if(simulation.runs, [&](const RunResult& candidate) {
    return candidate.design.policy == policy && candidate.size == size;
  });
  return static_cast<double>(run->counts.hits());
}

void AddRows(const std::string& trace, const Simulation& simulation, bool held_out, Tally& tally) {
  for (const RunResult& run : simulation.runs) {
    const double best = HitsOf(simulation, kOptPolicy, run.size);
    if (run.design.policy != tally.policy || best == 0) continue;
    const auto hits = static_cast<double>(run.counts.hits());
    tally.all.Add(hits / best);
    (held_out ? tally.held_out : tally.tuning).Add(hits / best);
    const double points = 100 * (hits - HitsOf(simulation, kBaseline, run.size)) /
                          static_cast<double>(simulation.accesses);
    if (points >= tally.worst_points) continue;
    tally.worst_points = points;
    tally.worst_trace = trace;
    tally.worst_size = run.size;
  }
}

// "arc/P6.lis.zst" answers to that, to "P6.lis.zst" and to "P6".
bool IsCalled(const SuiteTrace& trace, std::string_view name) {
  const std::string_view file = std::string_view(trace.name).substr(trace.name.rfind('/') + 1);
  return name == trace.name || name == file || name == file.substr(0, file.find('.'));
}

class ScoreCommand final : public Command {
 public:
  Help Describe() const override {
    return {"score", "Rank eviction policies on a folder of traces",
            "mkdir -p suite\n"
            "tester generate zipf --format keys -o suite/zipf.txt\n"
            "tester generate loop --format keys -o suite/loop.txt\n"
            "tester score suite\n"
            "tester score suite -p adaptive,arc --hold-out loop",
            "A policy's score is its hits divided by those of opt, the best possible policy, "
            "averaged over every trace and cache size."};
  }

  void Declare(Flags& flags) override {
    flags
        .Text("folder", "FOLDER", &folder_, "The folder of traces, in any formats that sim detects")
        .Required();
    flags.Text(
        "--rows", "TABLE", &rows_path_,
        "Score only the traces and sizes that this file lists, in columns named trace and size");
    DeclareSizes(flags, &sizes_,
                 "Simulate these cache sizes, given in pages, in bytes or as a share of each "
                 "trace's distinct pages (default 1%,3%,10%,30%)")
        .Excludes("--rows");
    flags.List("-p,--policy", "POLICY,...", &policies_,
               "Rank these eviction policies: " + JoinList(SimulatedPolicyNames()) +
                   " or all (the default)");
    flags.SetChoices("--policy", Concatenated(SimulatedPolicyNames(), {"all"}));
    flags.List("--hold-out", "TRACE,...", &held_out_,
               "Also give one score for these traces, and another for the rest");
    DeclareJobs(flags, &plan_.jobs);
    flags.Switch("--csv", &results_.csv, "Print CSV instead of the table").Excludes("--json");
    flags.Switch("--json", &results_.json, "Print JSON instead of the table");
  }

  int Run() override {
    ChoosePolicies();
    for (const SuiteTrace& trace : Suite()) Score(trace);
    progress_.Clear();
    const uint64_t rows = tallies_.front().all.count;
    if (rows == 0) throw InputError(folder_, "there is no trace in which a cache could hit");

    std::ranges::stable_sort(tallies_, std::greater(), [](const Tally& t) { return t.all.sum; });
    Section section;
    section.notes = {
        fmt::format("Rows: {}, each one trace at one size", rows),
        "Score: the mean of hits divided by OPT's hits",
        "Against LRU: the worst row's hit rate less LRU's, in points",
    };
    section.table = MakeTable();
    results_.Print({"Scores", {section}}, {{"folder", folder_}, {"rows", rows}});
    return 0;
  }

 private:
  void ChoosePolicies() {
    if (policies_.empty()) policies_ = {"all"};
    for (const std::string& text : policies_) {
      if (Lowercase(text) != "all") {
        AddPolicy(ParseSimulatedPolicy(text, {"all"}));
        continue;
      }
      for (const std::string& name : SimulatedPolicyNames()) {
        if (name != kOptPolicy) AddPolicy(name);
      }
    }
    for (const CacheDesign& design : plan_.designs) tallies_.push_back({design.policy});
    AddPolicy(std::string(kBaseline));
    AddPolicy(std::string(kOptPolicy));
  }

  void AddPolicy(const CacheDesign& design) {
    if (std::ranges::count(plan_.designs, design) == 0) plan_.designs.push_back(design);
  }

  std::vector<SuiteTrace> Suite() {
    if (sizes_.empty()) {
      for (const char* share : {"1%", "3%", "10%", "30%"}) sizes_.push_back(ParseCacheSize(share));
    }
    std::vector<SuiteTrace> suite =
        rows_path_.empty() ? ListSuite(folder_, sizes_) : ReadSuite(folder_, rows_path_);
    for (const std::string& name : held_out_) {
      if (std::ranges::none_of(suite, [&](const SuiteTrace& t) { return IsCalled(t, name); })) {
        throw UsageError(fmt::format("--hold-out: no trace is called {}", Quoted(name)));
      }
    }
    return suite;
  }

  // A folder may hold notes beside its traces, but a trace that a table names must open.
  std::unique_ptr<TraceReader> Open(const SuiteTrace& trace) {
    try {
      return OpenTrace(trace.path, WarningOptions());
    } catch (const InputError& error) {
      if (!rows_path_.empty()) throw;
      progress_.Clear();
      std::fputs(fmt::format("Left out: {}\n", Printable(error.what())).c_str(), stderr);
      return nullptr;
    }
  }

  void Score(const SuiteTrace& trace) {
    const std::unique_ptr<TraceReader> reader = Open(trace);
    if (!reader) return;
    CheckSizes(trace.sizes, reader->page_size());
    plan_.sizes = trace.sizes;
    plan_.progress = [this, name = Printable(trace.name)](std::string_view done) {
      progress_.Show(fmt::format("{}: {}", name, done));
    };
    const Simulation simulation = Simulate(*reader, plan_);
    const bool held_out =
        std::ranges::any_of(held_out_, [&](const std::string& n) { return IsCalled(trace, n); });
    for (Tally& tally : tallies_) AddRows(trace.name, simulation, held_out, tally);
  }

  // A figure takes two columns: exact for programs, and rounded for people.
  Table MakeTable() const {
    const bool split = !held_out_.empty();
    Table table;
    table.columns = {{"policy", "Policy"},
                     {"score", ""},
                     {"", "Score", Unit::kCount},
                     {split ? "tuning_score" : "", ""},
                     {"", split ? "Tuning" : "", Unit::kCount},
                     {split ? "held_out_score" : "", ""},
                     {"", split ? "Held out" : "", Unit::kCount},
                     {"worst_points", ""},
                     {"", "Against LRU", Unit::kCount},
                     {"worst_trace", "On trace"},
                     {"worst_size", "At size", Unit::kCount}};
    for (const Tally& tally : tallies_) {
      std::vector<Cell>& row = table.rows.emplace_back(1, Cell(tally.policy));
      for (const Cell& score : {tally.all.Value(), tally.tuning.Value(), tally.held_out.Value()}) {
        const double* value = std::get_if<double>(&score);
        row.insert(row.end(), {score, value ? Cell(fmt::format("{:.3f}", *value)) : Cell()});
      }
      row.insert(row.end(), {tally.worst_points, fmt::format("{:+.2f}", tally.worst_points),
                             tally.worst_trace, tally.worst_size});
    }
    return table;
  }

  std::string folder_;
  std::string rows_path_;
  std::vector<CacheSize> sizes_;
  std::vector<std::string> policies_;
  std::vector<std::string> held_out_;
  ResultFlags results_;
  SimulationPlan plan_;
  std::vector<Tally> tallies_;
  Progress progress_;
};

}  // namespace

std::unique_ptr<Command> MakeScoreCommand() { return std::make_unique<ScoreCommand>(); }

}  // namespace tester
