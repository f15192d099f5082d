// A header that names its columns decides. Failing that, every format is tried on the first lines.

#include "tester/readers/detect.h"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "tester/readers/column_names.h"
#include "tester/readers/fields.h"
#include "tester/readers/format_trial.h"
#include "tester/readers/input_error.h"
#include "tester/readers/numbers.h"

namespace tester::readers {
namespace {

constexpr std::string_view kWordFormats[] = {"fio", "blkparse", "workload", "rw", "lis", "keys"};
constexpr size_t kMaxHeaderBytes = size_t{32} << 10;
constexpr std::string_view kColumnAdvice = "give the columns with --offset-column or --key-column";

bool HasColumnFlags(const CsvOptions& csv) {
  return !(csv.offset_column.empty() && csv.size_column.empty() && csv.op_column.empty() &&
           csv.device_column.empty() && csv.key_column.empty() && csv.write_ops.empty());
}

bool HasNumber(std::string_view line) {
  const std::vector<std::string_view> words = LooseWords(line);
  return std::any_of(words.begin(), words.end(), [](auto word) { return ParseNumber(word); });
}

size_t KnownNames(std::string_view line) {
  if (line.size() > kMaxHeaderBytes) return 0;
  const std::vector<std::string_view> words = LooseWords(line);
  return static_cast<size_t>(std::count_if(words.begin(), words.end(), [](auto word) {
    return MeaningOfColumn(word).role != Role::kOther;
  }));
}

bool IsLikeLis(const TableLayout& layout) {
  return layout.offset == 0 && layout.size == 1 && layout.offset_is_page &&
         layout.size_unit == layout.offset_unit && layout.devices.empty();
}

class Detector {
 public:
  Detector(LineReader& lines, const TraceOptions& options)
      : lines_(lines), options_(options), sample_(lines.PeekSample()), wanted_(options.format) {
    if (sample_.lines.empty()) throw InputError(lines.name(), "the trace is empty");
    const CsvOptions& csv = options.csv;
    if (!csv.key_column.empty() && !csv.offset_column.empty()) {
      throw InputError(lines.name(), "give --key-column or --offset-column, not both");
    }
    if (HasColumnFlags(csv)) {
      if (!Allows("csv")) throw InputError(lines.name(), "the column flags need --format csv");
      wanted_ = "csv";
    }
  }

  Detection Detect() {
    const Trial trial = Choose();
    if (!trial.layout && (options_.csv.offset_unit != 0 || options_.csv.size_unit != 0)) {
      throw InputError(
          lines_.name(),
          fmt::format("--offset-unit and --size-unit do not apply to the {} format", trial.name));
    }
    for (size_t i = 0; i < trial.skipped; ++i) lines_.Next();
    return {trial.name, MakeFormat(trial, sample_.lines, options_.page_size)};
  }

 private:
  bool Allows(std::string_view format) const { return wanted_.empty() || wanted_ == format; }

  Trial Choose() {
    const std::optional<Trial> table = BestWithHeader();
    const std::vector<Trial> others = WithoutHeader();
    const Trial* best = others.empty() ? nullptr : &others.front();
    if (table && table->Fits()) return best != nullptr ? Settle(*table, *best) : *table;
    if (best == nullptr || !best->Fits()) {
      if (doubt_) Refuse(doubt_->first, doubt_->second);
      if (table) return *table;
      if (const std::optional<Trial> commented = WithCommentedHeader()) return *commented;
    }
    if (best == nullptr) RefuseUnknown();
    if (others.size() > 1 && best->FitsPerfectly() && Rank(others[1]) == Rank(*best)) {
      RefuseBoth(best->name, others[1].name);
    }
    if (best->skipped == sample_.lines.size()) return {best->name, best->layout};  // No title.
    return *best;
  }

  // A header without commas, semicolons or tabs may be a mere title, or a first key.
  Trial Settle(const Trial& table, const Trial& other) {
    if (!table.layout || table.name != "csv" || !other.FitsPerfectly()) return table;
    const TableLayout& layout = *table.layout;
    if (other.name == "lis" && IsLikeLis(layout)) return other;
    if (layout.separator != Fields::kBlanks || other.name == "csv") return table;
    if (other.name != "keys" && other.name != "lis") return other;
    const Lines rows = Lines(sample_.lines).subspan(table.skipped);
    if (other.name == "keys" && std::all_of(rows.begin(), rows.end(), HasNumber)) return table;
    if (!table.FitsPerfectly()) return other;
    RefuseBoth(other.name, table.name);
  }

  std::optional<Trial> BestWithHeader() {
    std::optional<Trial> best;
    const auto merit = [](const Trial& trial) {
      return std::tuple(trial.Fits(), trial.first_record_fits, KnownNames(trial.layout->header));
    };
    const Lines lines = sample_.lines;
    for (size_t i = 0; i < std::min(lines.size(), kMaxTitleLines + 1); ++i) {
      if (!MayBeHeader(i)) continue;
      std::optional<Trial> trial = WithHeader(lines[i], i + 1);
      if (trial && !HidesRecords(*trial) && (!best || merit(*trial) > merit(*best))) best = trial;
    }
    return best;
  }

  bool MayBeHeader(size_t index) const {
    const Lines lines = sample_.lines;
    if (lines[index].size() > kMaxHeaderBytes) return false;
    if (HasNumber(lines[index]) && KnownNames(lines[index]) < 2) return false;
    if (KnownNames(lines[index]) > 0) return true;
    // Names that only the flags know.
    const CsvOptions& csv = options_.csv;
    const std::string& column = csv.key_column.empty() ? csv.offset_column : csv.key_column;
    if (column.empty() || !ParseDigits(column)) return true;
    return index + 1 < lines.size() && HasNumber(lines[index + 1]);
  }

  std::optional<Trial> WithHeader(const std::string& header, size_t skipped) {
    try {
      std::optional<TableLayout> layout = FixedLayoutOfHeader(header, options_);
      if (!layout || !Allows(layout->format)) {
        if (!Allows("csv")) return std::nullopt;
        layout = CsvLayout(header, Lines(sample_.lines).subspan(skipped), options_);
      }
      if (!layout) return std::nullopt;
      Trial trial{layout->format, layout, skipped};
      RunTrial(trial, sample_.lines, options_.page_size);
      return trial;
    } catch (const OpenQuote&) {
      return std::nullopt;
    } catch (const BadRecord& doubt) {
      if (!doubt_ || KnownNames(header) > doubt_names_) {
        doubt_ = {std::max<size_t>(skipped, 1) - 1, doubt.what()};
        doubt_names_ = KnownNames(header);
      }
      return std::nullopt;
    }
  }

  // Whether the lines above a supposed header are rows, not a title.
  bool HidesRecords(const Trial& trial) const {
    const Lines above = Lines(sample_.lines).first(trial.skipped - 1);
    Trial rows{trial.name, trial.layout};
    RunTrial(rows, above, options_.page_size);
    // Any text passes for a key, so between separators that proves nothing.
    const bool proves = trial.layout->offset || trial.layout->separator == Fields::kBlanks;
    return proves && rows.records > 0;
  }

  std::optional<Trial> WithCommentedHeader() {
    if (KnownNames(sample_.comment_above) == 0) return std::nullopt;
    std::optional<Trial> trial = WithHeader(sample_.comment_above, 0);
    return trial && trial->Fits() ? trial : std::nullopt;
  }

  static std::tuple<bool, size_t, size_t> Rank(const Trial& trial) {
    return {!trial.first_record_fits, trial.errors, trial.skipped};
  }

  // The best comes first. A format that was asked for is there however badly it does.
  std::vector<Trial> WithoutHeader() {
    std::vector<Trial> trials;
    const auto add = [&](std::string_view name, std::optional<TableLayout> layout) {
      Trial trial{name, std::move(layout)};
      RunTrial(trial, sample_.lines, options_.page_size);
      if (wanted_.empty() && !(trial.Fits() && trial.likely)) return;
      const auto worse = [&](const Trial& other) { return Rank(other) > Rank(trial); };
      trials.insert(std::find_if(trials.begin(), trials.end(), worse), trial);
    };
    const char separator = FindSeparator(sample_.lines);
    for (const std::string_view name : FixedTableFormats()) {
      if (Allows(name)) add(name, FixedLayout(name, separator, options_));
    }
    for (const std::string_view name : kWordFormats) {
      if (Allows(name)) add(name, std::nullopt);
    }
    try {
      if (wanted_ != "csv") return trials;
      if (auto layout = CsvLayout("", sample_.lines, options_)) add("csv", std::move(layout));
    } catch (const BadRecord& doubt) {
      if (!doubt_) doubt_ = {0, doubt.what()};
    }
    return trials;
  }

  [[noreturn]] void Refuse(size_t sample_line, std::string_view cause) {
    for (size_t i = 0; i <= sample_line; ++i) lines_.Next();
    throw InputError(lines_.name(), lines_.line(), cause);
  }

  [[noreturn]] void RefuseBoth(std::string_view first, std::string_view second) {
    Refuse(0, fmt::format("two formats fit, {0} and {1}; choose with --format {0} or --format {1}",
                          first, second));
  }

  [[noreturn]] void RefuseUnknown() {
    const std::string first = Quoted(sample_.lines.front());
    if (wanted_ == "csv") {
      Refuse(0, fmt::format("{} names no offset or key; {}", first, kColumnAdvice));
    }
    Refuse(0, fmt::format("{} fits no known format; name one with --format, or for a table {}",
                          first, kColumnAdvice));
  }

  LineReader& lines_;
  const TraceOptions& options_;
  Sample sample_;
  std::string_view wanted_;
  // A header's line in the sample, and why it could not be used.
  std::optional<std::pair<size_t, std::string>> doubt_;
  size_t doubt_names_ = 0;
};

}  // namespace

Detection DetectFormat(LineReader& lines, const TraceOptions& options) {
  return Detector(lines, options).Detect();
}

}  // namespace tester::readers
