#pragma once

#include <string>
#include <string_view>

#include "tester/reports/table.h"

namespace tester {

// A header of the columns' keys, then the rows, quoted as RFC 4180 says. Text that a spreadsheet
// would run as a formula gets an apostrophe in front.
std::string FormatCsv(const Table& table);

// The text that FormatCsv() was given, from a field that has been unquoted.
std::string_view RemoveFormulaGuard(std::string_view field);

}  // namespace tester
