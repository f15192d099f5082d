// Results as rows of typed cells, which each output format spells in its own way.

#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <variant>
#include <vector>

namespace tester {

// std::monostate is a missing value: "n/a" for people, empty in CSV and null in JSON.
using Cell = std::variant<std::monostate, std::string, uint64_t, double>;

// Named values that stand outside any table.
using NamedCells = std::vector<std::pair<std::string, Cell>>;

// How people see a number. CSV and JSON always get the bare value.
enum class Unit {
  kText,     // aligned left
  kCount,    // 27,625,200
  kRatio,    // 0.91655 as 91.66%
  kSeconds,  // 0.012 s
};

struct Column {
  std::string key;      // in CSV and JSON; empty leaves the column out of those
  std::string heading;  // in text and HTML; empty leaves the column out of those
  Unit unit = Unit::kText;
};

struct Table {
  std::vector<Column> columns;
  std::vector<std::vector<Cell>> rows;  // a cell for each column
};

// `part` / `whole`, or missing if `whole` is 0.
Cell Ratio(uint64_t part, uint64_t whole);

// A cell as people see it.
std::string FormatCell(const Cell& cell, Unit unit);

// "27,625,200"
inline std::string FormatCount(uint64_t count) { return FormatCell(count, Unit::kCount); }

// "64 MiB", to four digits.
std::string FormatBytes(double bytes);

// Aligned columns under their headings, for a terminal.
std::string FormatTable(const Table& table);

}  // namespace tester
