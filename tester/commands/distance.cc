#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "tester/analysis/batch_stream.h"
#include "tester/analysis/lru_curve.h"
#include "tester/cli/progress.h"
#include "tester/cli/quantities.h"
#include "tester/cli/result_flags.h"
#include "tester/cli/row_printer.h"
#include "tester/cli/trace_flags.h"
#include "tester/commands/commands.h"
#include "tester/commands/curve_report.h"
#include "tester/reports/output.h"

namespace tester {
namespace {

double ParsePercent(std::string_view text) {
  if (text.ends_with('%')) text.remove_suffix(1);
  return ParseReal(text, 0, 100);
}

double ParseSampleRate(std::string_view text) {
  const double rate = text.ends_with('%') ? ParsePercent(text) / 100 : ParseReal(text, 0, 1);
  if (rate <= 0) throw UsageError("the rate must be above 0");
  return rate;
}

class DistanceCommand final : public Command {
 public:
  Help Describe() const override {
    return {
        "distance", "Find LRU's hit rate at every cache size, in one pass over a trace",
        "tester generate zipf --format keys --blocks 50000 -o zipf.txt\n"
        "tester distance zipf.txt --target-hit-rate 50\n"
        "tester distance zipf.txt --sample 25% --svg curve.svg",
        "The distance of an access is the size of the smallest LRU cache in which it would hit."};
  }

  void Declare(Flags& flags) override {
    trace_flags_.Declare(flags);
    trace_flags_.DeclareName(flags);
    DeclareSizes(flags, &sizes_,
                 "List only these cache sizes, given in pages (16384), in bytes (64MiB) or as a "
                 "share of the trace's distinct pages (10%)");
    flags.Switch("--all", &all_, "List every cache size in the table, as CSV and JSON always do")
        .Excludes("--size");
    flags.Parsed(
        "--target-hit-rate", "PERCENT",
        [this](const std::string& text) { target_percent_ = ParsePercent(text); },
        "Find the smallest cache that reaches this hit rate");
    flags.Parsed(
        "--sample", "RATE", [this](const std::string& text) { rate_ = ParseSampleRate(text); },
        "Estimate the hit rates from this share of the pages, such as 0.01 or 1%, in bounded "
        "memory");
    DeclareJobs(flags, &jobs_);
    result_flags_.Declare(flags);
    Flag& each = flags.Switch(
        "--each", &each_, "Print the distance of each access, or inf for the first use of a page");
    for (const char* other :
         {"--size", "--all", "--target-hit-rate", "--sample", "--svg", "--html"}) {
      each.Excludes(other);
    }
  }

  int Run() override {
    result_flags_.Check({trace_flags_.path});
    const std::unique_ptr<TraceReader> trace = trace_flags_.Open();
    CheckSizes(sizes_, trace->page_size());
    if (each_) {
      PrintEach(*trace);
    } else {
      PrintCurve(*trace, Measure(*trace));
    }
    return 0;
  }

 private:
  void PrintEach(TraceReader& trace) const {
    const bool has_rows = result_flags_.csv || result_flags_.json;
    RowPrinter printer(result_flags_, {{"access", ""}, {"page", ""}, {"distance", ""}},
                       trace_flags_.Summary(trace));
    LruStack stack;
    std::vector<uint64_t> distances;
    const AccessConsumer print = [&](const Accesses& batch) {
      stack.Access(batch.pages, distances);
      std::string lines;
      for (size_t i = 0; i < batch.size(); ++i) {
        const bool is_first = distances[i] == kInfiniteDistance;
        if (has_rows) {
          printer.Add({batch.start + i + 1, trace.Describe(batch.pages[i]),
                       is_first ? Cell("inf") : Cell(distances[i])});
        } else {
          lines.append(is_first ? "inf" : std::to_string(distances[i])).push_back('\n');
        }
      }
      Print(lines);
    };
    // Describe() must not run while the reader does.
    for (BatchStream stream(trace, has_rows ? 1 : jobs_); !stream.done();) stream.Feed({&print, 1});
    if (has_rows) printer.Finish();
  }

  LruCurve Measure(TraceReader& trace) const {
    Progress progress;
    LruCurveBuilder builder(rate_);
    const AccessConsumer add = [&](const Accesses& batch) { builder.Add(batch.pages); };
    for (BatchStream stream(trace, jobs_); !stream.done();) {
      stream.Feed({&add, 1});
      progress.Show(fmt::format("{} accesses", stream.position()));
    }
    LruCurve curve = builder.Finish();
    if (curve.sampled_pages() != 0) return curve;
    throw InputError(trace.name(), "no page fell in the sample; raise --sample, or leave it out");
  }

  void PrintCurve(const TraceReader& trace, const LruCurve& curve) const {
    const CurveReport report(curve, trace.page_size(), target_percent_);
    const std::string& name = trace_flags_.Name(trace);
    const std::vector<uint64_t> few = sizes_.empty() ? report.SummarySizes() : Chosen(trace, curve);
    Section section{
        "", WithTraceNotes(trace, report.Notes()), {report.Plot(name)}, report.MakeTable(few)};
    NamedCells summary = trace_flags_.Summary(trace);
    std::ranges::move(report.Summary(), std::back_inserter(summary));

    const bool is_text = !result_flags_.csv && !result_flags_.json;
    const bool lists_all = sizes_.empty() && (all_ || !is_text);
    if (is_text) {
      for (const std::string& note : section.notes) Print(note + "\n");
      Print("\n");
    }
    RowPrinter printer(result_flags_, section.table.columns, summary);
    report.ForEachRow(lists_all ? report.AllSizes() : few,
                      [&](std::vector<Cell> row) { printer.Add(std::move(row)); });
    printer.Finish();
    result_flags_.WritePlots({"LRU stack distances of " + name, {std::move(section)}});
  }

  std::vector<uint64_t> Chosen(const TraceReader& trace, const LruCurve& curve) const {
    std::vector<uint64_t> sizes = ResolveSizes(sizes_, trace.page_size(), curve.distinct_pages());
    std::ranges::sort(sizes);
    return sizes;
  }

  TraceFlags trace_flags_;
  ResultFlags result_flags_;
  std::vector<CacheSize> sizes_;
  std::optional<double> target_percent_;
  double rate_ = 1;
  unsigned jobs_ = 0;
  bool all_ = false;
  bool each_ = false;
};

}  // namespace

std::unique_ptr<Command> MakeDistanceCommand() { return std::make_unique<DistanceCommand>(); }

}  // namespace tester
