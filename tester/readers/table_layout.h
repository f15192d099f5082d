// Which column of a table holds what. msr, spc, alibaba and cloudphysics are fixed layouts; csv is
// whatever layout a header or the flags give.

#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tester/readers/line_format.h"
#include "tester/readers/trace_options.h"

namespace tester::readers {

struct TableLayout {
  enum class OpCoding { kWords, kScsi, kTrueIsWrite, kTrueIsRead, kListedWrites };

  std::string_view format = "csv";
  char separator = ',';
  std::string header;  // Empty if there is none.
  size_t min_fields = 0;
  size_t max_fields = SIZE_MAX;

  // Either a key or an offset. Without a size, a row touches one page; without an op, it reads.
  std::optional<size_t> key, offset, size, op;
  std::vector<size_t> devices;        // Together they name a volume.
  std::optional<size_t> disk_number;  // The one among them that must be a number.

  uint64_t offset_unit = 1;
  uint64_t size_unit = 1;
  bool offset_is_page = false;  // Then any 64-bit value is valid.
  bool hex_offsets = false;
  OpCoding op_coding = OpCoding::kWords;
  std::vector<std::string> write_ops;  // In lower case.
};

// The likeliest separator of these lines, or Fields::kBlanks if they show none.
char FindSeparator(Lines lines);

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

std::unique_ptr<LineFormat> MakeTableFormat(const TableLayout& layout, uint64_t page_size);

}  // namespace tester::readers
