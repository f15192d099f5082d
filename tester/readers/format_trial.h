// Tries a format on a trace's first lines.

#pragma once

#include "tester/readers/bytes/line_reader.h"
#include "tester/readers/tables/table_layout.h"

namespace tester::readers {

// One way to read a trace, and how well it does.
struct Trial {
  std::string_view name;
  std::optional<TableLayout> layout;  // Tables only.
  size_t skipped = 0;                 // The lines of title and header.
  size_t errors = 0;
  bool first_record_fits = false;
  bool likely = false;
  std::string_view doubt{};         // What the values have against it.
  std::vector<std::string> rows{};  // The records.

  // A few errors still fit: they are then reported with their lines.
  bool Fits() const { return !rows.empty() && (first_record_fits || rows.size() * 2 >= errors); }
  bool FitsPerfectly() const { return !rows.empty() && errors == 0; }
};

std::unique_ptr<LineFormat> MakeFormat(const Trial& trial, const FormatSetup& setup);

// Reads the sample from trial.skipped on, and fills in the rest of `trial`. Without a header, it
// also skips a title.
Trial RunTrial(Trial trial, const FormatSetup& setup);

}  // namespace tester::readers
