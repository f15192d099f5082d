// A header that names its columns decides. Failing that, every format is tried on the first lines.

#include "tester/readers/detect.h"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "tester/readers/fields/numbers.h"
#include "tester/readers/tables/columns.h"

namespace tester::readers {
namespace {

constexpr size_t kMaxHeaderBytes = size_t{32} << 10;
constexpr char kColumnAdvice[] = "give the columns with --offset-column or --key-column";

bool HasColumnFlags(const CsvOptions& csv) {
  return !(csv.offset_column.empty() && csv.size_column.empty() && csv.op_column.empty() &&
           csv.device_column.empty() && csv.key_column.empty() && csv.count_column.empty() &&
           csv.event_column.empty() && csv.write_ops.empty() && csv.read_ops.empty());
}

bool HasNumber(std::string_view line) {
  return std::ranges::any_of(LooseWords(line),
                             [](auto word) { return ParseNumber(word).has_value(); });
}

size_t KnownNames(std::string_view line) {
  if (line.size() > kMaxHeaderBytes) return 0;
  const auto is_known = [](auto word) { return MeaningOfColumn(word).role != Role::kOther; };
  return static_cast<size_t>(std::ranges::count_if(LooseWords(line), is_known));
}

bool IsLikeLis(const TableLayout& layout) {
  return layout.offset == 0 && layout.size == 1 && layout.offset_is_page &&
         layout.size_unit == layout.offset_unit && layout.devices.empty();
}

bool IsReadAlike(const TableLayout& named, const TableLayout& fixed) {
  const auto is_device = [&](size_t column) {
    return std::ranges::count(fixed.devices, column) != 0;
  };
  // A block is a page to us, and a sector to many.
  const bool same_unit = named.offset_unit == fixed.offset_unit ||
                         (named.offset_is_page && fixed.offset_unit == kSectorSize &&
                          PlainName(named.header).find("block") != std::string::npos);
  return named.offset == fixed.offset && same_unit &&
         (!named.size || (named.size == fixed.size &&
                          (named.size_unit_assumed || named.size_unit == fixed.size_unit))) &&
         (!named.op || named.op == fixed.op) && std::ranges::all_of(named.devices, is_device);
}

// Whether a header says something else than a format that its rows look like.
bool Overrules(const TableLayout& named, const Trial& other) {
  if (other.layout) return other.name == "csv" || !IsReadAlike(named, *other.layout);
  if (other.name == "keys") {
    const bool in_bytes = !named.offset_unit_assumed || !other.doubt.empty();
    return named.max_fields > 1 || (named.offset && !named.offset_is_page && in_bytes);
  }
  if (other.name.ends_with("snoop")) return !IsSnoopHeader(named.header);
  if (other.name != "lis" || IsLikeLis(named) || KnownNames(named.header) < 2) return false;
  return !(named.offset == 0 && named.size == 1 && named.offset_unit_assumed &&
           named.size_unit_assumed && other.doubt.empty());
}

size_t Width(const std::string& line) {
  return SampleColumns("", {&line, 1}, FindSeparator({&line, 1})).size();
}

class Detector {
 public:
  Detector(LineReader& lines, const TraceOptions& options)
      : lines_(lines), options_(options), sample_(lines.PeekSample()), wanted_(options.format) {
    if (sample_.lines.empty()) throw InputError(lines.name(), "the trace is empty");
    const CsvOptions& csv = options.csv;
    if (!csv.key_column.empty() && !csv.offset_column.empty())
      throw InputError(lines.name(), "give --key-column or --offset-column, not both");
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
    return {ReportedName(trial), MakeFormat(trial, setup_), Doubts(trial)};
  }

 private:
  bool Allows(std::string_view format) const { return wanted_.empty() || wanted_ == format; }

  // 1.0.0 read biosnoop's output by its header, and programs may rely on the name that it gave.
  std::string_view ReportedName(const Trial& trial) const {
    const bool has_header = std::ranges::any_of(sample_.lines, IsSnoopHeader) ||
                            std::ranges::any_of(sample_.comments, IsSnoopHeader);
    return trial.name == "biosnoop" && has_header && wanted_.empty() ? "csv" : trial.name;
  }

  std::vector<std::string> Doubts(const Trial& trial) const {
    std::vector<std::string> doubts = IgnoredFlags(options_, trial);
    if (trial.name == "csv" && trial.layout) {
      const TableLayout& layout = *trial.layout;
      if (layout.header.empty() && !layout.size && !layout.op && list_.FitsPerfectly() &&
          list_.rows.size() * 3 < Width(list_.rows.front()))
        doubts.emplace_back("the file may be one list of pages. If so, give --format refstring");
      std::ranges::move(DoubtsOfColumns(layout, trial.rows, options_.csv),
                        std::back_inserter(doubts));
    }
    if (!passed_header_.empty() && trial.name == "csv" && doubt_) {
      doubts.push_back(fmt::format("the header {} is not used, because {}", Quoted(passed_header_),
                                   doubt_->second));
    }
    if (wanted_ == trial.name) return doubts;
    if (!overruled_.empty()) {
      doubts.push_back(fmt::format(
          "{} was read as a header. If that is right, give --format csv. If not, give --format {}",
          Quoted(Trim(trial.layout->header)), overruled_));
    }
    std::string doubt(trial.doubt);
    if (!passed_header_.empty())
      doubt = fmt::format("{} looks like the header of another table", Quoted(passed_header_));
    const bool has_keys = !options_.addresses && IsOneOf(trial.name, "keys refstring");
    const std::string remedy = has_keys ? "give --addresses, or for a table " : "";
    if (!doubt.empty()) doubts.push_back(FormatWarning(trial.name, doubt, remedy + kColumnAdvice));
    return doubts;
  }

  bool IsList() const {
    if (!list_.FitsPerfectly()) return false;
    // --format keys is overruled only where it would leave a single key.
    const std::string& first = sample_.lines.front();
    if (wanted_ == "keys")
      return sample_.lines.size() == 1 && first.find('"') == first.npos &&
             LooseWords(first).size() > 2;
    return wanted_.empty() && list_.likely &&
           !(list_.skipped > 0 && Heads(sample_.lines[list_.skipped - 1], list_.rows.front()));
  }

  Trial Choose() {
    const std::optional<Trial> table = BestWithHeader();
    const std::optional<Trial> commented = table || doubt_ ? std::nullopt : WithCommentedHeader();
    const bool is_headed = (table && table->Fits()) || (commented && commented->Fits());
    std::vector<Trial> others = WithoutHeader();
    // A header says better than the values whether addresses are in hex.
    if (wanted_.empty() && is_headed)
      std::erase_if(others,
                    [](const Trial& other) { return other.layout && other.layout->hex_offsets; });
    const Trial* best = others.empty() ? nullptr : &others.front();
    const bool is_table = list_.rows.size() > 1 && best != nullptr && best->layout &&
                          best->FitsPerfectly() && best->doubt.empty();
    if (!is_headed && !is_table && IsList()) return list_;
    if (table && table->Fits()) return best != nullptr ? Settle(*table, *best) : *table;
    if (best == nullptr || !best->Fits()) {
      if (commented && commented->Fits()) return *commented;
      if (doubt_) Refuse(doubt_->first, doubt_->second);
      if (table) return *table;
      if (commented && Heads(commented->layout->header, sample_.lines.back())) return *commented;
    } else if (const std::optional<Trial> named = Contest(table ? table : commented, *best)) {
      return *named;
    }
    if (best == nullptr) RefuseUnknown();
    if (others.size() > 1 && best->FitsPerfectly() && Rank(others[1]) == Rank(*best)) {
      RefuseBoth(best->name, others[1].name);
    }
    if (best->skipped == sample_.lines.size()) return {best->name, best->layout};  // No title.
    return *best;
  }

  // Returns `named` if its header beats a format that fits with none.
  std::optional<Trial> Contest(const std::optional<Trial>& named, const Trial& other) {
    if (!named || !Heads(named->layout->header, other.rows.front())) {
      if (other.layout || other.name == "lis") NotePassedHeader(other);
      if (!passed_header_.empty() && doubt_ && !other.doubt.empty() && wanted_.empty())
        Refuse(doubt_->first, doubt_->second);
      return std::nullopt;
    }
    const TableLayout& layout = *named->layout;
    const bool may_be_prose = layout.separator == Fields::kBlanks;
    if ((named->Fits() || !may_be_prose) && Overrules(layout, other)) {
      if (may_be_prose && other.FitsPerfectly() && other.doubt.empty()) overruled_ = other.name;
      return named;
    }
    if (other.name == "keys" && layout.offset_unit_assumed && !options_.addresses)
      passed_header_ = Trim(layout.header);
    return std::nullopt;
  }

  static bool Heads(const std::string& line, const std::string& row) {
    return line.size() <= kMaxHeaderBytes && Width(line) == Width(row) &&
           !(HasNumber(line) && KnownNames(line) < 2);
  }

  // A title or a comment with a name for each column, of which no layout could be made.
  void NotePassedHeader(const Trial& trial) {
    std::vector<std::string> lines(sample_.comments.begin(), sample_.comments.end());
    if (trial.skipped > 0) lines.push_back(sample_.lines[trial.skipped - 1]);
    for (const std::string& line : lines) {
      const std::vector<std::string_view> words = LooseWords(line);
      const bool has_names = FindSeparator({&line, 1}) == Fields::kBlanks
                                 ? KnownNames(line) >= 2
                                 : words.size() >= Width(line) && !PlainName(line).empty();
      if (has_names && Heads(line, trial.rows.front())) passed_header_ = Trim(line);
    }
  }

  // A header without commas, semicolons or tabs may be a mere title, or a first key.
  Trial Settle(const Trial& table, const Trial& other) {
    if (other.name.ends_with("snoop")) {
      const bool is_cut_down =
          other.name == "biosnoop" && other.rows.size() == 1;  // The header alone.
      return IsSnoopHeader(table.layout->header) && !is_cut_down ? other : table;
    }
    if (!table.layout || table.name != "csv" || !other.FitsPerfectly()) return table;
    const TableLayout& layout = *table.layout;
    if (other.name == "lis" && IsLikeLis(layout)) return other;
    if (layout.separator != Fields::kBlanks || other.layout) return table;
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
    const auto is_address = [](auto word) { return word.size() > 6 && ParseDigits(word, 16); };
    if (HasNumber(lines[index]) || std::ranges::any_of(LooseWords(lines[index]), is_address))
      return KnownNames(lines[index]) >= 2;
    if (KnownNames(lines[index]) > 0) return true;
    // Names that only the flags know.
    if (!ParseDigits(flagged_)) return true;
    return index + 1 < lines.size() && HasNumber(lines[index + 1]);
  }

  std::optional<Trial> WithHeader(const std::string& header, size_t skipped) {
    try {
      std::optional<TableLayout> layout = FixedLayoutOfHeader(header, options_.csv);
      if (layout && Allows(layout->format)) {
        Trial fixed = RunTrial({layout->format, layout, skipped}, setup_);
        // Tencent's names are common ones, and only its values set it apart.
        if (fixed.Fits() || !layout->Has('u') || !Allows("csv")) return fixed;
      }
      if (!Allows("csv")) return std::nullopt;
      layout = CsvLayout(header, {options_, setup_.sample.subspan(skipped)});
      return layout ? std::optional(RunTrial({"csv", layout, skipped}, setup_)) : std::nullopt;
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
    // Any text passes for a key, so between separators that proves nothing.
    const bool proves = trial.layout->offset || trial.layout->separator == Fields::kBlanks;
    return proves && !RunTrial({trial.name, trial.layout}, {options_, above}).rows.empty();
  }

  // The nearest comment that has a name for each column, or else the nearest of all.
  std::optional<Trial> WithCommentedHeader() {
    for (const std::string& comment : sample_.comments) {
      std::string_view rest = comment;  // It may follow a label such as "Columns:".
      const std::string header(TakeWord(rest).ends_with(':') ? rest : comment);
      const bool may_name = KnownNames(header) > 0 || (!flagged_.empty() && !ParseDigits(flagged_));
      if (!may_name || !Heads(header, sample_.lines.back())) continue;
      if (std::optional<Trial> trial = WithHeader(header, 0)) return trial;
    }
    if (doubt_ || sample_.comments.empty() || KnownNames(sample_.comments.front()) == 0)
      return std::nullopt;
    return WithHeader(sample_.comments.front(), 0);
  }

  static std::tuple<bool, size_t, size_t> Rank(const Trial& trial) {
    return {!trial.first_record_fits, trial.errors, trial.skipped};
  }

  // The best comes first. A format that was asked for is there however badly it does.
  std::vector<Trial> WithoutHeader() {
    std::vector<Trial> trials;
    const auto add = [&](std::string_view name, std::optional<TableLayout> layout) {
      if (!Allows(name) || (name == list_.name && wanted_.empty())) return;
      const Trial trial = RunTrial({name, std::move(layout)}, setup_);
      if (wanted_.empty() && !(trial.Fits() && trial.likely)) return;
      const auto worse = [&](const Trial& other) { return Rank(other) > Rank(trial); };
      trials.insert(std::find_if(trials.begin(), trials.end(), worse), trial);
    };
    const char separator = FindSeparator(sample_.lines);
    for (const FixedTable& table : kFixedTables)
      add(table.format, FixedLayout(table, separator, setup_));
    for (const WordFormat* format : kWordFormats) add(format->name, std::nullopt);
    try {
      if (wanted_ != "csv") return trials;
      if (auto layout = CsvLayout("", setup_)) add("csv", std::move(layout));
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
    if (options_.addresses && wanted_.empty() && !list_.FitsPerfectly())
      Refuse(0, "--addresses needs a list of numbers, but found " + Quoted(sample_.lines.front()));
    const char* fault = wanted_ == "csv"
                            ? "names no offset or key;"
                            : "fits no known format; name one with --format, or for a table";
    const char* hint = list_.FitsPerfectly()
                           ? ". If it is a list of pages or addresses, give --format refstring"
                           : "";
    Refuse(0, fmt::format("{} {} {}{}", Quoted(sample_.lines.front()), fault, kColumnAdvice, hint));
  }

  LineReader& lines_;
  const TraceOptions& options_;
  Sample sample_;
  const FormatSetup setup_{options_, sample_.lines};
  const Trial list_ = RunTrial({kRefstring.name, {}}, setup_);
  std::string_view wanted_;
  const std::string flagged_ = options_.csv.key_column + options_.csv.offset_column;
  // A header's line in the sample, and why it could not be used.
  std::optional<std::pair<size_t, std::string>> doubt_;
  size_t doubt_names_ = 0;
  std::string passed_header_;
  std::string_view overruled_;  // A format that lost to what may be no header.
};

}  // namespace

std::string FormatWarning(std::string_view format, std::string_view doubt,
                          std::string_view remedy) {
  return fmt::format(
      "the file was read as {0}, although {1}. If that is right, give --format {0}. If not, {2}",
      format, doubt, remedy);
}

std::vector<std::string> IgnoredFlags(const TraceOptions& options, const Trial& trial) {
  const std::optional<TableLayout>& layout = trial.layout;
  const CsvOptions& csv = options.csv;
  const bool paged = options.page_size_given;
  const bool is_list = IsOneOf(trial.name, "keys refstring");
  const bool has_pages =
      layout ? layout->key || layout->offset_is_page
             : IsOneOf(trial.name, "lis oracle-general") || (is_list && !options.addresses);
  const bool has_numbers = is_list && std::ranges::any_of(trial.rows, HasNumber);
  const bool has_offset = layout && layout->offset;
  const std::pair<bool, const char*> rows[] = {
      {paged && has_pages && has_numbers,
       "each item was read as a page, so --page-size only converts cache sizes to bytes. If the "
       "items are byte addresses, give --addresses"},
      {paged && has_pages && !has_numbers &&
           !(layout && layout->size && layout->size_unit != options.page_size),
       "the trace names pages, not bytes, so --page-size only converts cache sizes to bytes"},
      {paged && trial.name == "workload" && options.page_size != kWorkloadBlockSize,
       "--page-size is ignored, because the pages of a workload are always 256 bytes"},
      {options.addresses && !is_list,
       "--addresses is ignored, because the file is not a plain list"},
      {!layout && HasColumnFlags(csv), "the column flags are ignored, because the file is binary"},
      {!has_offset && csv.offset_unit != 0, "--offset-unit is ignored, because no offset is read"},
      {layout && layout->key && !csv.size_column.empty() && csv.size_column != "none",
       "--size-column is ignored, because a key is always one page"},
      {!(layout && layout->size) && csv.size_unit != 0,
       "--size-unit is ignored, because no size is read"}};
  std::vector<std::string> warnings;
  for (const auto& [applies, warning] : rows) {
    if (applies) warnings.emplace_back(warning);
  }
  return warnings;
}

Detection DetectFormat(LineReader& lines, const TraceOptions& options) {
  return Detector(lines, options).Detect();
}

}  // namespace tester::readers
