#include "tester/readers/tables/columns.h"

#include <array>
#include <cstdlib>

#include "tester/readers/fields/numbers.h"

namespace tester::readers {

std::vector<SampledColumn> SampleColumns(const std::string& header, Lines rows, char separator) {
  std::vector<SampledColumn> columns;
  Fields fields;
  if (!header.empty()) fields.Split(header, separator);
  for (const std::string_view name : fields)
    columns.push_back({std::string(name), MeaningOfColumn(name), {}});
  for (size_t row = 0; row < rows.size(); ++row) {
    try {
      fields.Split(WithoutComment(rows[row]), separator);
    } catch (const BadRecord&) {
      continue;  // It is reported when its turn comes.
    }
    if (header.empty()) columns.resize(std::max(columns.size(), fields.size()));
    for (size_t i = 0; i < std::min(columns.size(), fields.size()); ++i) {
      if (!fields[i].empty()) columns[i].by_row[row] = columns[i].values.emplace_back(fields[i]);
    }
  }
  return columns;
}

std::string ColumnLabel(std::span<const SampledColumn> columns, size_t index) {
  const bool named = index < columns.size() && !columns[index].name.empty();
  return named ? Quoted(columns[index].name) : "column " + std::to_string(index + 1);
}

Trend::Trend(const SampledColumn& column) {
  for (std::string text : column.values) {
    // One comma may be a decimal one.
    const std::optional<uint64_t> whole = ParseNumber(text);
    if (whole && std::ranges::count(text, ',') != 1) text = std::to_string(*whole);
    if (text.find('.') != std::string::npos) std::erase(text, ',');
    std::ranges::replace(text, ',', '.');
    const double value = std::strtod(text.c_str(), nullptr);
    unix_times += value >= 1e9 && value < 1e10;
    if (count++ == 0) first = last = value;
    rises += value > last;
    falls += value < last;
    last = value;
  }
}

char FindSeparator(Lines lines) {
  // A tie goes to the earlier one, since commas also stand inside numbers.
  constexpr std::string_view kSeparators = "\t;,|";
  std::array<size_t, kSeparators.size()> counts{};
  for (const std::string& line : lines) {
    bool quoted = false;
    char previous = 0;
    for (const char c : WithoutComment(line)) {
      quoted = quoted != (c == '"');
      const size_t index = kSeparators.find(c);
      const bool padding = c == '\t' && (previous == ',' || previous == ';');
      if (padding) continue;
      if (!quoted && index != std::string_view::npos) ++counts[index];
      previous = c;
    }
  }
  const auto best = std::max_element(counts.begin(), counts.end());
  return *best == 0 ? Fields::kBlanks : kSeparators[static_cast<size_t>(best - counts.begin())];
}

}  // namespace tester::readers
