// Tries a format on a trace's first lines.

#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tester/readers/bytes/line_reader.h"
#include "tester/readers/formats/line_format.h"
#include "tester/readers/tables/table_layout.h"

namespace tester::readers {

// One way to read a trace, and how well it does.
struct Trial {
  std::string_view name;
  std::optional<TableLayout> layout;  // Tables only.
  size_t skipped = 0;                 // The lines of title and header.
  size_t records = 0;
  size_t errors = 0;
  bool first_record_fits = false;
  bool likely = false;
  std::string_view doubt{};         // What the values have against it.
  std::vector<std::string> rows{};  // The records.

  // A few errors still fit: they are then reported with their lines.
  bool Fits() const { return records > 0 && (first_record_fits || records * 2 >= errors); }
  bool FitsPerfectly() const { return records > 0 && errors == 0; }
};

// The formats that are not tables.
std::vector<std::string_view> WordFormats();

std::unique_ptr<LineFormat> MakeFormat(const Trial& trial, Lines sample, uint64_t page_size);

// Reads the sample from trial.skipped on, and fills in the rest of `trial`. Without a header, it
// also skips a title.
void RunTrial(Trial& trial, Lines sample, uint64_t page_size);

// The words of a line whose separator is unknown.
std::vector<std::string_view> LooseWords(std::string_view line);

}  // namespace tester::readers
