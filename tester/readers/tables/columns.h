// A table's first rows, turned into columns.

#pragma once

#include <algorithm>
#include <map>

#include "tester/readers/formats/line_format.h"
#include "tester/readers/tables/column_names.h"

namespace tester::readers {

struct SampledColumn {
  std::string name;
  ColumnMeaning meaning;
  std::vector<std::string> values;  // Those that are not empty.
  std::map<size_t, std::string> by_row{};

  template <typename Predicate>
  size_t Count(Predicate predicate) const {
    return static_cast<size_t>(std::ranges::count_if(values, predicate));
  }
  // How many values are in a list, as for IsOneOf().
  size_t CountOf(std::string_view list) const {
    return Count([&](std::string_view value) { return IsOneOf(value, list); });
  }
  // Such flags come from the block layer.
  bool HasRwbs() const {
    return PlainName(name) == "rwbs" || CountOf("ws wm wsm wfs fws ra rs rm") > 0;
  }
};

// `header` may be empty. Throws BadRecord only for that.
std::vector<SampledColumn> SampleColumns(const std::string& header, Lines rows, char separator);

// For messages: its name in quotes, or "column 3".
std::string ColumnLabel(std::span<const SampledColumn> columns, size_t index);

// How the numbers in a column move from row to row.
struct Trend {
  explicit Trend(const SampledColumn& column);

  bool IsClock() const { return rises > 0 && falls == 0; }
  bool ClimbsMostly() const { return falls == 0 && rises * 2 > count; }

  size_t count = 0;
  size_t rises = 0;
  size_t falls = 0;
  size_t unix_times = 0;  // In seconds.
  double first = 0;
  double last = 0;
};

// The likeliest separator of these lines, or Fields::kBlanks if they show none.
char FindSeparator(Lines lines);

}  // namespace tester::readers
