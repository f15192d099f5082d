// Which column of a table holds what. A published format has a fixed layout; csv is whatever layout
// a header or the flags give.

#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tester/readers/formats/line_format.h"
#include "tester/readers/trace_options.h"

namespace tester::readers {

struct TableLayout {
  enum class OpCoding { kWords, kScsi, kTrueIsWrite, kTrueIsRead, kOneIsWrite, kListed };

  std::string_view format = "csv";
  char separator = ',';
  std::string header;  // Empty if there is none.
  size_t min_fields = 0;
  size_t max_fields = SIZE_MAX;

  // Either a key or an offset. Without a size, a row touches one page; without an op, it reads.
  std::optional<size_t> key, offset, size, op, count;
  std::vector<size_t> devices;        // Together they name a volume.
  std::optional<size_t> disk_number;  // The one among them that must be a number.

  // What only a fixed layout knows.
  std::optional<size_t> time, version;
  std::optional<size_t> free_text;  // It may hold separators, so later columns count from the end.
  bool has_unix_times = false;

  uint64_t offset_unit = 1;
  uint64_t size_unit = 1;
  bool offset_unit_assumed = false;  // Neither a flag nor the column's name gave it.
  bool size_unit_assumed = false;
  bool offset_is_page = false;  // Then any 64-bit value is valid.
  bool hex_offsets = false;
  OpCoding op_coding = OpCoding::kWords;
  std::vector<std::string> write_ops, read_ops;  // In lower case.

  bool Uses(size_t column) const {
    return column == key || column == offset || column == size || column == op || column == count ||
           std::ranges::count(devices, column) != 0;
  }
};

std::vector<std::string_view> FixedTableFormats();

// One of FixedTableFormats(), with its columns in the published order.
TableLayout FixedLayout(std::string_view format, char separator, const TraceOptions& options);

// One of FixedTableFormats() whose columns this header names, in any order.
std::optional<TableLayout> FixedLayoutOfHeader(const std::string& header,
                                               const TraceOptions& options);

// The csv layout that the options and the header, if not empty, give to these rows. Nothing if
// they name no offset or key; BadRecord if they leave a doubt that a flag must settle.
std::optional<TableLayout> CsvLayout(const std::string& header, Lines rows,
                                     const TraceOptions& options);

// Whether rows that a fixed layout can read are likely to be meant as it.
bool IsLikelyLayout(const TableLayout& layout, Lines rows);

// What speaks against that all the same, or nothing.
std::string_view DoubtOfLayout(const TableLayout& layout, Lines rows);

// Warnings about a csv layout's units and unused columns, each naming the flag that settles it.
std::vector<std::string> DoubtsOfColumns(const TableLayout& layout, Lines rows,
                                         const CsvOptions& flags);

std::unique_ptr<LineFormat> MakeTableFormat(const TableLayout& layout, uint64_t page_size);

}  // namespace tester::readers
