// Finds the columns that a small table must have, whatever its separator and their order.

#pragma once

#include <algorithm>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "tester/readers/fields/fields.h"
#include "tester/readers/input_error.h"

namespace tester::readers {

struct NamedColumns {
  char separator = ',';
  size_t width = 0;
  std::vector<size_t> position;  // of each name
};

// Nothing unless `line` is a header with all of `names`, in any letter case.
inline std::optional<NamedColumns> FindNamedColumns(std::string_view line,
                                                    std::span<const std::string_view> names) {
  Fields fields;
  for (const char separator : {'\t', ',', ';', '|', Fields::kBlanks}) {
    try {
      fields.Split(line, separator);
    } catch (const BadRecord&) {
      continue;
    }
    NamedColumns columns{separator, fields.size(), {}};
    for (const std::string_view name : names) {
      const auto found = std::ranges::find_if(
          fields, [&](std::string_view field) { return EqualsIgnoringCase(Trim(field), name); });
      columns.position.push_back(static_cast<size_t>(found - fields.begin()));
    }
    if (std::ranges::max(columns.position) < fields.size()) return columns;
  }
  return std::nullopt;
}

}  // namespace tester::readers
