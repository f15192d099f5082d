#pragma once

#include <string>
#include <vector>

#include "tester/cli/result_flags.h"
#include "tester/reports/table.h"

namespace tester {

// Prints as ResultFlags::Print() would, but a table of any length, in bounded memory. In text the
// headings repeat every few thousand rows.
class RowPrinter {
 public:
  RowPrinter(const ResultFlags& flags, std::vector<Column> columns, NamedCells summary)
      : flags_(flags), summary_(std::move(summary)), table_{std::move(columns), {}} {}

  void Add(std::vector<Cell> row);
  // Requires that there was a row.
  void Finish();

 private:
  void PrintRows();

  const ResultFlags& flags_;
  NamedCells summary_;
  Table table_;  // the rows not yet printed
  bool started_ = false;
  std::string ending_;
};

}  // namespace tester
