#include "tester/analysis/results_csv.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "tester/readers/bytes/decompress.h"
#include "tester/readers/bytes/line_reader.h"
#include "tester/readers/fields/fields.h"
#include "tester/readers/fields/named_columns.h"
#include "tester/readers/fields/numbers.h"
#include "tester/readers/input_error.h"

namespace tester {
namespace {

using namespace readers;

// The hit ratio is worked out again, since spreadsheets round it.
enum ColumnId {
  kTrace,
  kPolicy,
  kSize,
  kAccesses,
  kHits,
  kMisses,
  kWritebacks,
  kSeconds,
  kColumns
};
constexpr std::string_view kColumnNames[kColumns] = {"trace", "policy", "size",       "accesses",
                                                     "hits",  "misses", "writebacks", "seconds"};

// "914.145" or "914 145" as "914145". Any other text stays as it is.
std::string WithoutGrouping(std::string_view text) {
  for (const std::string_view mark : {".", " ", "'", "\u00a0", "\u202f", "\u2019"}) {
    std::string digits(text);
    size_t end = digits.size();
    for (; end > mark.size() + 3 && digits.compare(end - 3 - mark.size(), mark.size(), mark) == 0;
         end -= mark.size() + 3) {
      digits.erase(end - 3 - mark.size(), mark.size());
    }
    if (end <= 3 && !text.starts_with('0') && ParseDigits(digits)) return digits;
  }
  return std::string(text);
}

std::optional<double> ParseSeconds(std::string_view field) {
  if (field.empty()) return std::nullopt;
  std::string text(field);
  std::ranges::replace(text, ',', '.');
  double seconds = 0;
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, seconds);
  if (error == std::errc() && stop == end && std::isfinite(seconds) && seconds >= 0) return seconds;
  Expected("a number of seconds", field);
}

class ResultsReader {
 public:
  explicit ResultsReader(const std::string& path) : lines_(Decompressed(OpenFile(path))) {}

  std::vector<SavedResult> ReadAll() && {
    while (const std::optional<std::string_view> line = lines_.NextRaw()) {
      const uint64_t number = lines_.line();
      try {
        if (const auto header = FindNamedColumns(*line, kColumnNames)) {
          header_ = *header;
        } else if (header_.width != 0 && SplitRow(std::string(*line))) {
          results_.push_back({std::string(Field(kTrace)), ParseRow(), lines_.name(), number});
        }
      } catch (const BadRecord& bad) {
        throw InputError(lines_.name(), number, bad.what());
      }
    }
    if (header_.width == 0) {
      throw InputError(lines_.name(), 1,
                       "this is not the output of 'tester sim --csv': no line has the columns "
                       "trace, policy, size, accesses, hits, misses, writebacks and seconds");
    }
    if (results_.empty()) throw InputError(lines_.name(), "there is no result under the header");
    return std::move(results_);
  }

 private:
  // Returns false for a row that is empty or a comment.
  bool SplitRow(std::string line) {
    record_ = std::move(line);
    // A trace's name may start with '#' too.
    if (TrimLeft(record_).starts_with('#') &&
        static_cast<size_t>(std::ranges::count(record_, header_.separator)) + 1 < header_.width) {
      return false;
    }
    try {
      fields_.Split(record_, header_.separator);
    } catch (const OpenQuote&) {
      JoinQuotedLines();
      fields_.Split(record_, header_.separator);
    }
    if (std::ranges::all_of(fields_, &std::string_view::empty)) return false;
    const auto beyond = fields_.begin() + static_cast<int>(std::min(header_.width, fields_.size()));
    if (fields_.size() <= std::ranges::max(header_.position) ||
        !std::all_of(beyond, fields_.end(), [](std::string_view f) { return f.empty(); })) {
      throw BadRecord(
          fmt::format("the header has {} fields, but this row {}", header_.width, fields_.size()));
    }
    return true;
  }

  void JoinQuotedLines() {
    for (bool open = true; open;) {
      const std::optional<std::string_view> line = lines_.NextRaw();
      if (!line || record_.size() > kMaxLineBytes) throw OpenQuote();
      record_.append("\n").append(*line);
      open = std::ranges::count(*line, '"') % 2 == 0;
    }
  }

  std::string_view Field(ColumnId column) const { return fields_[header_.position[column]]; }

  uint64_t Count(ColumnId column) const {
    const std::string_view text = Trim(Field(column));
    const std::string name = fmt::format("{} field", kColumnNames[column]);
    // Where the decimal mark is a comma, the separator is a semicolon.
    if (header_.separator != ';' && text.size() <= 7 && text.ends_with(".000") && text != "0.000") {
      throw BadRecord(fmt::format("the {} {} may or may not be in thousands; write plain digits",
                                  name, Quoted(text)));
    }
    return RequireNumber(WithoutGrouping(text), name);
  }

  HitRateRow ParseRow() const {
    HitRateRow row{std::string(Trim(Field(kPolicy))),
                   Count(kSize),
                   Count(kAccesses),
                   Count(kHits),
                   Count(kWritebacks),
                   ParseSeconds(Trim(Field(kSeconds)))};
    std::ranges::transform(row.policy, row.policy.begin(), ToLower);
    if (Field(kTrace).empty() || row.policy.empty()) {
      throw BadRecord("the trace or policy field is empty");
    }
    if (row.size == 0 || row.accesses == 0) throw BadRecord("the size or the accesses are 0");
    if (const uint64_t misses = Count(kMisses);
        row.hits > row.accesses || misses != row.accesses - row.hits) {
      throw BadRecord(fmt::format("{} hits and {} misses do not make {} accesses", row.hits, misses,
                                  row.accesses));
    }
    return row;
  }

  LineReader lines_;
  NamedColumns header_ = {};  // of width 0 until one is found
  std::string record_;
  readers::Fields fields_;
  std::vector<SavedResult> results_;
};

}  // namespace

std::vector<SavedResult> ReadResultsCsv(const std::string& path) {
  return ResultsReader(path).ReadAll();
}

}  // namespace tester
