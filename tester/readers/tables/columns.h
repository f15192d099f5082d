// A table's first rows, turned into columns.

#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "tester/readers/formats/line_format.h"
#include "tester/readers/tables/column_names.h"

namespace tester::readers {

struct SampledColumn {
  std::string name;
  ColumnMeaning meaning;
  std::vector<std::string> values;  // Those that are not empty.

  template <typename Predicate>
  size_t Count(Predicate predicate) const {
    return static_cast<size_t>(std::ranges::count_if(values, predicate));
  }
};

// `header` may be empty. Throws BadRecord only for that.
std::vector<SampledColumn> SampleColumns(const std::string& header, Lines rows, char separator);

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
