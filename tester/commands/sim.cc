#include <fmt/core.h>

#include <algorithm>

#include "mdadm/src/ssd/layout.h"
#include "tester/analysis/simulation.h"
#include "tester/cli/design_flags.h"
#include "tester/cli/link_flags.h"
#include "tester/cli/progress.h"
#include "tester/cli/quantities.h"
#include "tester/cli/result_flags.h"
#include "tester/cli/trace_flags.h"
#include "tester/commands/commands.h"
#include "tester/commands/explanation.h"
#include "tester/commands/hit_rates.h"
#include "tester/commands/pricing.h"
#include "tester/reports/output.h"

namespace tester {
namespace {

Cell IfKnown(std::optional<uint64_t> count) { return count ? Cell(*count) : Cell(); }

// CSV keeps its one header, so that any two files of it can be merged.
void AddLevelColumns(const std::vector<RunResult>& runs, const DesignFlags& flags, bool for_csv,
                     Table& table) {
  for (Column column : {Column{"base_hits", "Base hits", Unit::kCount},
                        Column{"second_hits", "Second hits", Unit::kCount},
                        Column{"top_hits", "Top hits", Unit::kCount},
                        Column{"level_cost", "Level cost", Unit::kCount}}) {
    if (for_csv) column.key.clear();
    table.columns.push_back(column);
  }
  for (size_t i = 0; i < runs.size(); ++i) {
    const PerLevel& hits = runs[i].counts.level_hits;
    std::vector<Cell>& row = table.rows[i];
    if (runs[i].design.HasLevels()) {
      row.insert(row.end(), hits.begin(), hits.end());
      row.emplace_back(flags.LevelCost(hits));
    }
    row.resize(table.columns.size());
  }
}

uint64_t PagesInLine(const CacheSize& line, uint64_t page_size) {
  const uint64_t bytes = SizeInBytes(line, page_size);
  for (uint64_t pages = 1; pages <= blk::ssd::kMostLineBlocks; pages *= 2) {
    if (bytes == pages * page_size && (pages == 1 || bytes <= blk::ssd::kLongestLine)) return pages;
  }
  throw UsageError(fmt::format(
      "--ssd-line-size: a line is one page of {} bytes, or 2, 4 or 8 pages of at most 1 MiB in all",
      page_size));
}

// Each design over each size of SSD, with each size of line or else that of a new level. Opt keeps
// single pages, or it would be no ceiling.
std::vector<CacheDesign> OverSsds(const std::vector<CacheDesign>& designs,
                                  const std::vector<CacheSize>& sizes,
                                  const std::vector<CacheSize>& lines, uint64_t page_size) {
  CheckSizes(sizes, page_size, "--ssd-size");
  std::vector<CacheDesign> over;
  for (CacheDesign design : designs) {
    if (design.HasLevels())
      throw UsageError("--ssd-size cannot be combined with --levels or the multi-level policy");
    const auto add = [&](uint64_t line_pages) {
      design.ssd_line_pages = design.IsOpt() ? 1 : line_pages;
      if (std::ranges::count(over, design) == 0) over.push_back(design);
    };
    for (const uint64_t pages : ResolveSizes(sizes, page_size, 0)) {
      design.ssd_pages = pages;
      if (lines.empty()) add(blk::ssd::LineBlocksFor(page_size, pages));
      for (const CacheSize& line : lines) add(PagesInLine(line, page_size));
    }
  }
  return over;
}

void AddSsdColumns(const std::vector<RunResult>& runs, uint64_t page_size, Table& table) {
  table.columns.insert(table.columns.end(),
                       {{"memory_hits", "Memory hits", Unit::kCount},
                        {"ssd_hits", "SSD hits", Unit::kCount},
                        {"member_reads", "Member reads", Unit::kCount},
                        {"ssd_bytes_filled", "SSD bytes filled", Unit::kCount}});
  for (size_t i = 0; i < runs.size(); ++i) {
    const SsdCounts& counts = runs[i].counts.ssd;
    table.rows[i].insert(table.rows[i].end(), {counts.memory_hits, counts.ssd_hits,
                                               counts.member_reads, counts.fills * page_size});
  }
}

std::vector<std::string> Notes(const TraceReader& trace, const Simulation& simulation) {
  std::vector<std::string> notes;
  if (simulation.warmup != 0) {
    notes.push_back(
        fmt::format("Warm-up: {} accesses, not counted", FormatCount(simulation.warmup)));
  }
  if (simulation.distinct_pages && simulation.first_uses) {
    std::ranges::move(DistinctPageNotes(*simulation.distinct_pages, trace.page_size(),
                                        *simulation.first_uses, simulation.accesses),
                      std::back_inserter(notes));
  } else {
    notes.emplace_back(
        "Distinct pages: too many to count while streaming; a size in % counts them");
  }
  return WithTraceNotes(trace, std::move(notes));
}

class SimCommand final : public Command {
 public:
  Help Describe() const override {
    return {
        "sim", "Simulate eviction policies at several cache sizes on a trace",
        "tester generate zipf --format keys --blocks 50000 -o zipf.txt\n"
        "tester sim zipf.txt\n"
        "tester sim zipf.txt -p lru,arc,opt -s 1MiB,4MiB,16MiB\n"
        "tester sim zipf.txt -p all --html study.html\n"
        "tester generate loop --format keys -o loop.txt\n"
        "tester sim loop.txt -s 16MiB --latency 20ms --bandwidth 125MB",
        "A trace is a recorded list of accesses. Its format is detected, and it may be compressed. "
        "The simulator counts in pages, each of which stands for one block of the cache. The "
        "policy opt knows the future, so it shows the best hit rate that any policy could reach."};
  }

  void Declare(Flags& flags) override {
    design_flags_.Declare(flags);
    DeclareSizes(
        flags, &plan_.sizes,
        "Simulate these cache sizes, given in pages (16384), in bytes (64MiB) or as a share of the "
        "trace's distinct pages (10%). The default, auto, picks up to ten sizes");
    const auto add_to = [](std::vector<CacheSize>* sizes) {
      return [sizes](const std::string& text) {
        for (const std::string& item : SplitList(text)) sizes->push_back(ParseFixedSize(item));
      };
    };
    flags
        .Parsed("--ssd-size", "SIZE,...", add_to(&ssd_sizes_),
                "Put an SSD level of this size, in pages or bytes, under each cache")
        .Repeatable()
        .Excludes("--explain");
    flags
        .Parsed("--ssd-line-size", "SIZE,...", add_to(&ssd_line_sizes_),
                "Track the SSD level in lines of 1, 2, 4 or 8 pages, given in pages or bytes "
                "(default: chosen from its size)")
        .Repeatable()
        .Needs("--ssd-size");
    trace_flags_.Declare(flags);
    trace_flags_.DeclareName(flags);
    flags.Parsed(
        "--warmup", "N", [this](const std::string& text) { plan_.warmup = ParseWarmup(text); },
        "Run the first N accesses, or the first N% of them, without counting them");
    flags
        .Switch("--count-only-reads", &only_reads_,
                "Count only reads, as a write-through cache does. Writes still put their pages in "
                "the cache")
        .Excludes("--explain");
    flags.Switch("--explain", &explain_,
                 "Print whether each access hit or missed, and which page it evicted");
    Flag& latency = link_flags_.Declare(flags);
    for (const char* other : {"--levels", "--level-costs", "--ssd-size", "--warmup",
                              "--count-only-reads", "--explain", "--svg", "--html"}) {
      latency.Excludes(other);
    }
    DeclareJobs(flags, &plan_.jobs);
    result_flags_.Declare(flags);
  }

  int Run() override {
    if (link_flags_.given()) {
      PricingPlan plan{link_flags_.model, {}, plan_.sizes, plan_.jobs};
      if (design_flags_.any_given()) plan.designs = design_flags_.Designs();
      PrintPrices(std::move(plan), trace_flags_, result_flags_);
      return 0;
    }
    is_survey_ = plan_.sizes.empty() || !design_flags_.any_given();
    if (plan_.sizes.empty()) plan_.sizes = {ParseCacheSize("auto")};
    plan_.designs = design_flags_.Designs();
    if (only_reads_) plan_.counted = Counted::kReads;
    result_flags_.Check({trace_flags_.path});
    const std::unique_ptr<TraceReader> trace = trace_flags_.Open();
    CheckSizes(plan_.sizes, trace->page_size());
    if (!ssd_sizes_.empty())
      plan_.designs = OverSsds(plan_.designs, ssd_sizes_, ssd_line_sizes_, trace->page_size());
    const Simulation simulation = RunPlan(*trace);

    Page page = MakePage(*trace, simulation);
    if (!explain_ || !(result_flags_.csv || result_flags_.json)) {
      if (explain_) Print("\n");
      const bool for_people = !result_flags_.csv && !result_flags_.json;
      if (Section& section = page.sections[0]; is_survey_ && for_people && ssd_sizes_.empty()) {
        section.table = section.overview;
      }
      result_flags_.Print(page, Summary(*trace, simulation));
    }
    result_flags_.WritePlots(page);
    return 0;
  }

 private:
  Simulation RunPlan(TraceReader& trace) const {
    Progress progress;
    Explanation explanation(result_flags_, plan_, trace, trace_flags_.Summary(trace));
    SimulationPlan plan = plan_;
    if (explain_) {
      plan.explain = std::bind_front(&Explanation::Add, &explanation);
    } else {
      plan.progress = std::bind_front(&Progress::Show, &progress);
    }
    try {
      Simulation simulation = Simulate(trace, plan);
      if (explain_) explanation.Finish();
      return simulation;
    } catch (const std::invalid_argument& error) {
      throw UsageError(fmt::format("--size: {}", error.what()));
    }
  }

  Page MakePage(const TraceReader& trace, const Simulation& simulation) const {
    std::vector<HitRateRow> rows;
    bool has_levels = false;
    for (const RunResult& run : simulation.runs) {
      rows.push_back({run.design.Label(), run.size, simulation.accesses, run.counts.hits(),
                      run.counts.writebacks, run.seconds});
      has_levels |= run.design.HasLevels();
    }
    const std::string& name = trace_flags_.Name(trace);
    Section section = HitRateSection(name, rows, trace.page_size());
    section.notes = Notes(trace, simulation);
    if (only_reads_) section.notes.emplace_back("Counted: only reads");
    // The overview has no column for it.
    if (is_survey_ || !result_flags_.html_path.empty())
      section.notes.push_back("Accesses: " + FormatCount(simulation.accesses));
    if (has_levels)
      AddLevelColumns(simulation.runs, design_flags_, result_flags_.csv, section.table);
    if (!ssd_sizes_.empty()) AddSsdColumns(simulation.runs, trace.page_size(), section.table);
    return {"Hit rates on " + name, {std::move(section)}};
  }

  NamedCells Summary(const TraceReader& trace, const Simulation& simulation) const {
    const uint64_t accesses = simulation.accesses;
    const std::optional<uint64_t> first_uses = simulation.first_uses;
    NamedCells summary = trace_flags_.Summary(trace);
    summary.insert(
        summary.end(),
        {{"warmup", simulation.warmup},
         {"accesses", accesses},
         {"distinct_pages", IfKnown(simulation.distinct_pages)},
         {"best_hit_ratio", first_uses ? Ratio(accesses - *first_uses, accesses) : Cell()}});
    return summary;
  }

  DesignFlags design_flags_;
  LinkFlags link_flags_;
  TraceFlags trace_flags_;
  ResultFlags result_flags_;
  SimulationPlan plan_;
  std::vector<CacheSize> ssd_sizes_;
  std::vector<CacheSize> ssd_line_sizes_;
  bool is_survey_ = false;  // whether it chose the policies or the sizes
  bool explain_ = false;
  bool only_reads_ = false;
};

}  // namespace

std::unique_ptr<Command> MakeSimCommand() { return std::make_unique<SimCommand>(); }

}  // namespace tester
