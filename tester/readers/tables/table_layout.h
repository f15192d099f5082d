// Which column of a table holds what. A published format has a fixed layout; csv is whatever layout
// a header or the flags give.

#pragma once

#include <algorithm>

#include "tester/readers/formats/line_format.h"

namespace tester::readers {

enum class OpCoding { kWords, kScsi, kTrueIsWrite, kTrueIsRead, kOneIsWrite };

struct TableLayout {
  std::string_view format = "csv";
  char separator = ',';
  std::string header;  // Empty if there is none.
  size_t min_fields = 0;
  size_t max_fields = SIZE_MAX;

  // Either a key or an offset. Without a size, a row touches one page; without an op, it reads.
  std::optional<size_t> key, offset, size, op, count;
  std::optional<size_t> event;  // blkparse's action. Only the rows of `stage` count.
  char stage = 0;
  std::optional<size_t> file;   // Beside sectors, where it may or may not be one of the devices.
  std::vector<size_t> devices;  // Together they name a volume.
  std::optional<size_t> disk_number;  // The one among them that must be a number.

  // What only a fixed layout knows.
  std::string_view roles;           // As in FixedTable.
  std::optional<size_t> free_text;  // It may hold separators, so later columns count from the end.

  uint64_t offset_unit = 1;
  uint64_t size_unit = 1;
  bool offset_unit_assumed = false;  // Neither a flag nor the column's name gave it.
  bool size_unit_assumed = false;
  bool offset_is_page = false;  // Then any 64-bit value is valid.
  bool hex_offsets = false;
  OpCoding op_coding = OpCoding::kWords;
  std::vector<std::string> guesses;  // Warnings, each naming the flag that settles it.

  bool Has(char role) const { return roles.find(role) != roles.npos; }
  bool Uses(size_t column) const {
    return column == key || column == offset || column == size || column == op || column == count ||
           column == event || std::ranges::count(devices, column) != 0;
  }
};

struct FixedTable {
  std::string_view format;
  std::string_view columns;  // As plain names, or empty if `csv` does as well with its header.
  // For each column: offset, offset in hex (x), size, op (p), device, time, Unix time, version,
  // instruction, free text (*) or unused (-). A last + allows more columns, of any meaning, and a
  // last ? also takes the first of them for the size, if it looks like one.
  std::string_view roles;
  uint64_t offset_unit;
  uint64_t size_unit;
  OpCoding op_coding;

  bool is_open() const { return roles.ends_with('+') || roles.ends_with('?'); }
  size_t width() const { return roles.size() - is_open(); }
};

// clang-format off
inline constexpr FixedTable kFixedTables[] = {
    {"msr",          "timestamp hostname disknumber type offset size responsetime", "tddpos-",   1,   1,   OpCoding::kWords},
    {"spc",          "asu lba size opcode timestamp",                               "dospt+",    512, 1,   OpCoding::kWords},
    {"alibaba",      "deviceid opcode offset length timestamp",                     "dpost",     1,   1,   OpCoding::kWords},
    {"cloudphysics", "version time op size lbn",                                    "vtpso",     512, 1,   OpCoding::kScsi},
    {"tencent",      "timestamp offset size iotype volumeid",                       "uospd",     512, 512, OpCoding::kOneIsWrite},
    {"systor",       "",                                                            "u-pdos",    1,   1,   OpCoding::kWords},
    {"fiu",          "",                                                            "t-*ospdd-", 512, 512, OpCoding::kWords},
    {"pinatrace",    "",                                                            "ipx?",      1,   1,   OpCoding::kWords},
    {"address-rw",   "",                                                            "xp",        1,   1,   OpCoding::kWords},
};
// clang-format on

// The table with its columns in the published order.
TableLayout FixedLayout(const FixedTable& table, char separator, const FormatSetup& setup);

// The one of kFixedTables whose columns this header names, in any order.
std::optional<TableLayout> FixedLayoutOfHeader(const std::string& header, const CsvOptions& flags);

// The csv layout that the options and the header, if not empty, give to the sample. Nothing if
// they name no offset or key; BadRecord if they leave a doubt that a flag must settle.
std::optional<TableLayout> CsvLayout(const std::string& header, const FormatSetup& setup);

// Whether rows that a fixed layout can read are likely to be meant as it.
bool IsLikelyLayout(const TableLayout& layout, Lines rows);

// What speaks against that all the same, or nothing.
std::string_view DoubtOfLayout(const TableLayout& layout, Lines rows, uint64_t page_size);

// Warnings about a csv layout's units and unused columns, each naming the flag that settles it.
std::vector<std::string> DoubtsOfColumns(const TableLayout& layout, Lines rows,
                                         const CsvOptions& flags);

std::unique_ptr<LineFormat> MakeTableFormat(const TableLayout& layout, const FormatSetup& setup);

}  // namespace tester::readers
