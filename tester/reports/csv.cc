#include "tester/reports/csv.h"

#include <fmt/core.h>

namespace tester {
namespace {

// Looks past apostrophes, so that guarding can be undone, and past spaces, which some importers
// trim.
bool NeedsGuard(std::string_view text) {
  const size_t first = text.find_first_not_of("' ");
  return first != std::string_view::npos && first == text.find_first_of("=+-@\t\r\n");
}

std::string TextField(std::string text) {
  if (NeedsGuard(text)) text.insert(0, "'");
  // Spreadsheets in many locales split at semicolons or tabs as well.
  if (text.find_first_of(",;\t \"\r\n") == std::string::npos) return text;
  std::string quoted = "\"";
  for (const char c : text) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

std::string Field(const Cell& cell) {
  if (const auto* text = std::get_if<std::string>(&cell)) return TextField(*text);
  if (const auto* count = std::get_if<uint64_t>(&cell)) return std::to_string(*count);
  if (const auto* real = std::get_if<double>(&cell)) return fmt::format("{:.6f}", *real);
  return "";
}

std::string Line(const std::vector<Column>& columns, const std::vector<Cell>& cells) {
  std::string line;
  const char* separator = "";
  for (size_t i = 0; i < columns.size(); ++i) {
    if (!columns[i].key.empty()) line += std::exchange(separator, ",") + Field(cells.at(i));
  }
  return line + "\n";
}

}  // namespace

std::string FormatCsv(const Table& table) {
  std::vector<Cell> keys;
  keys.reserve(table.columns.size());
  for (const Column& column : table.columns) keys.emplace_back(column.key);
  std::string out = Line(table.columns, keys);
  for (const auto& row : table.rows) out += Line(table.columns, row);
  return out;
}

std::string_view RemoveFormulaGuard(std::string_view field) {
  return field.starts_with('\'') && NeedsGuard(field) ? field.substr(1) : field;
}

}  // namespace tester
