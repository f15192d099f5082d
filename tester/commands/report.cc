#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <tuple>

#include "tester/analysis/cache_design.h"
#include "tester/analysis/results_csv.h"
#include "tester/cli/result_flags.h"
#include "tester/commands/commands.h"
#include "tester/commands/hit_rates.h"
#include "tester/readers/input_error.h"
#include "tester/reports/csv.h"

namespace tester {
namespace {

[[noreturn]] void Disagree(const SavedResult& result, const SavedResult& earlier,
                           std::string_view how) {
  throw InputError(result.file, result.line,
                   fmt::format("{} than at {}:{}. Runs with another trace, page size or warm-up "
                               "need another --name",
                               how, earlier.file, earlier.line));
}

// Results by trace, policy and size, so that the order in which jobs ended does not show.
class Study {
 public:
  void Add(SavedResult result) {
    result.trace = std::string(RemoveFormulaGuard(result.trace));
    result.row.policy = std::string(RemoveFormulaGuard(result.row.policy));
    const HitRateRow& row = result.row;
    std::map<RunKey, SavedResult>& runs = traces_[result.trace];
    if (!runs.empty() && runs.begin()->second.row.accesses != row.accesses) {
      Disagree(result, runs.begin()->second,
               fmt::format("{} has another number of accesses", Quoted(result.trace)));
    }
    const auto rank = std::ranges::find(policies_, row.policy) - policies_.begin();
    const SavedResult& kept = runs.try_emplace({rank, row.policy, row.size}, result).first->second;
    if (kept.row.hits != row.hits || kept.row.writebacks != row.writebacks) {
      Disagree(result, kept,
               fmt::format("{} at size {} has another result", Quoted(row.policy), row.size));
    }
  }

  Page MakePage() const {
    Page page{"Hit rates", {}};
    for (const auto& [trace, runs] : traces_) {
      std::vector<HitRateRow> rows;
      for (const auto& [key, result] : runs) rows.push_back(result.row);
      page.sections.push_back(HitRateSection(trace, rows));
      page.sections.back().heading = trace;
    }
    return page;
  }

 private:
  using RunKey = std::tuple<ptrdiff_t, std::string, uint64_t>;

  std::vector<std::string> policies_ = SimulatedPolicyNames();
  std::map<std::string, std::map<RunKey, SavedResult>> traces_;
};

class ReportCommand final : public Command {
 public:
  Help Describe() const override {
    return {"report", "Merge the CSV of many sim runs into one table, plot or page",
            "tester generate zipf --format keys --blocks 50000 -o zipf.txt\n"
            "tester sim zipf.txt -p lru --csv > lru.csv\n"
            "tester sim zipf.txt -p arc --csv > arc.csv\n"
            "tester report lru.csv arc.csv --html study.html",
            "The CSV does not record the page size, so the sizes are shown in pages."};
  }

  void Declare(Flags& flags) override {
    flags
        .Paths("files", "CSV", &paths_,
               "The files that 'tester sim --csv' wrote, or - for standard input")
        .Required();
    result_flags_.Declare(flags);
  }

  int Run() override {
    result_flags_.Check(paths_);
    Study study;
    for (const std::string& path : paths_) {
      for (SavedResult& result : ReadResultsCsv(path)) study.Add(std::move(result));
    }
    const Page page = study.MakePage();
    result_flags_.Print(page, {});
    result_flags_.WritePlots(page);
    return 0;
  }

 private:
  std::vector<std::string> paths_;
  ResultFlags result_flags_;
};

}  // namespace

std::unique_ptr<Command> MakeReportCommand() { return std::make_unique<ReportCommand>(); }

}  // namespace tester
