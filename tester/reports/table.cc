#include "tester/reports/table.h"

#include <fmt/core.h>

#include <algorithm>

#include "tester/reports/text.h"

namespace tester {
namespace {

std::string GroupThousands(std::string number) {
  const size_t first_digit = number.starts_with('-') ? 1 : 0;
  for (size_t end = number.size(); end > first_digit + 3; end -= 3) number.insert(end - 3, ",");
  return number;
}

// The heading and then each cell, all padded to one width.
std::vector<std::string> FormatColumn(const Table& table, size_t index) {
  const Column& column = table.columns[index];
  std::vector<std::string> texts = {column.heading};
  for (const auto& row : table.rows) texts.push_back(FormatCell(row.at(index), column.unit));

  size_t width = 0;
  for (const std::string& text : texts) width = std::max(width, CountCharacters(text));
  for (std::string& text : texts) {
    text.insert(column.unit == Unit::kText ? text.size() : 0, width - CountCharacters(text), ' ');
  }
  return texts;
}

}  // namespace

Cell Ratio(uint64_t part, uint64_t whole) {
  if (whole == 0) return {};
  return static_cast<double>(part) / static_cast<double>(whole);
}

std::string FormatCell(const Cell& cell, Unit unit) {
  if (const auto* text = std::get_if<std::string>(&cell)) return Printable(*text);
  if (const auto* count = std::get_if<uint64_t>(&cell)) {
    return GroupThousands(std::to_string(*count));
  }
  const auto* real = std::get_if<double>(&cell);
  if (real == nullptr) return "n/a";
  switch (unit) {
    case Unit::kCount:
      return GroupThousands(fmt::format("{:.0f}", *real));
    case Unit::kRatio:
      return fmt::format("{:.2f}%", 100 * *real);
    case Unit::kSeconds:
      return fmt::format("{:.3f} s", *real);
    default:
      return fmt::format("{:g}", *real);
  }
}

std::string FormatBytes(double bytes) {
  constexpr const char* kUnits[] = {"bytes", "KiB", "MiB", "GiB", "TiB", "PiB"};
  size_t unit = 0;
  for (; bytes >= 1024 && unit + 1 < std::size(kUnits); ++unit) bytes /= 1024;
  return fmt::format("{:.4g} {}", bytes, bytes == 1 && unit == 0 ? "byte" : kUnits[unit]);
}

std::string FormatTable(const Table& table) {
  std::vector<std::string> lines(table.rows.size() + 1);
  for (size_t index = 0; index < table.columns.size(); ++index) {
    if (table.columns[index].heading.empty()) continue;
    const std::vector<std::string> texts = FormatColumn(table, index);
    for (size_t i = 0; i < lines.size(); ++i) lines[i] += texts[i] + "  ";
  }
  std::string out;
  for (const std::string& line : lines) {
    out += line.substr(0, line.find_last_not_of(' ') + 1) + "\n";
  }
  return out;
}

}  // namespace tester
