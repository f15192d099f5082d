#include "tester/cli/row_printer.h"

#include "tester/reports/csv.h"
#include "tester/reports/json.h"
#include "tester/reports/output.h"

namespace tester {
namespace {

constexpr size_t kRowsAtOnce = 4096;

}  // namespace

void RowPrinter::Add(std::vector<Cell> row) {
  if (table_.rows.size() == kRowsAtOnce) PrintRows();
  table_.rows.push_back(std::move(row));
}

void RowPrinter::Finish() {
  PrintRows();
  Print(ending_);
}

// Formats the rows as a whole document, and cuts off what the pieces around them supply.
void RowPrinter::PrintRows() {
  std::string text;
  if (flags_.csv) {
    text = FormatCsv(table_);
    if (started_) text.erase(0, text.find('\n') + 1);
  } else if (flags_.json) {
    text = FormatJson(started_ ? NamedCells() : summary_, {{"results", table_}});
    const size_t rows_end = text.rfind('}', text.rfind(']')) + 1;
    ending_ = text.substr(rows_end);
    text.erase(rows_end);
    if (started_) text.replace(0, text.find('[') + 1, ",");
  } else {
    text = FormatTable(table_);
  }
  Print(text);
  table_.rows.clear();
  started_ = true;
}

}  // namespace tester
