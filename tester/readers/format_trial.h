// Tries a format on a trace's first lines.

#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tester/readers/line_format.h"
#include "tester/readers/line_reader.h"
#include "tester/readers/table_layout.h"

namespace tester::readers {

inline constexpr size_t kMaxTitleLines = 20;

// One way to read a trace, and how well it does.
struct Trial {
  std::string_view name;
  std::optional<TableLayout> layout;  // Tables only.
  size_t skipped = 0;                 // The lines of title and header.
  size_t records = 0;
  size_t errors = 0;
  bool first_record_fits = false;
  bool likely = false;

  // A few errors still fit: they are then reported with their lines.
  bool Fits() const { return records > 0 && (first_record_fits || records * 2 >= errors); }
  bool FitsPerfectly() const { return records > 0 && errors == 0; }
};

std::unique_ptr<LineFormat> MakeFormat(const Trial& trial, Lines sample, uint64_t page_size);

// Reads the sample from trial.skipped on, and fills in the rest of `trial`. Without a header, it
// also skips a title.
void RunTrial(Trial& trial, Lines sample, uint64_t page_size);

// The words of a line whose separator is unknown.
std::vector<std::string_view> LooseWords(std::string_view line);

}  // namespace tester::readers
