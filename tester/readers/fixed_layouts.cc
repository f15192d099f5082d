// The published table formats.

#include <algorithm>
#include <array>

#include "tester/readers/column_names.h"
#include "tester/readers/fields.h"
#include "tester/readers/table_layout.h"

namespace tester::readers {
namespace {

struct FixedTable {
  std::string_view format;
  std::string_view columns;  // As plain names.
  std::string_view roles;    // For each column: offset, size, op (p), device or unused (-).
  uint64_t offset_unit;
};

constexpr FixedTable kFixedTables[] = {
    {"msr", "timestamp hostname disknumber type offset size responsetime", "-ddpos-", 1},
    {"spc", "asu lba size opcode timestamp", "dosp-", kSectorSize},
    {"alibaba", "deviceid opcode offset length timestamp", "dpos-", 1},
    {"cloudphysics", "version time op size lbn", "--pso", kSectorSize},
};

// `places` says where in a row each of the table's columns stands.
TableLayout LayOut(const FixedTable& table, const std::vector<size_t>& places, char separator,
                   const TraceOptions& options) {
  TableLayout layout;
  layout.format = table.format;
  layout.separator = separator;
  for (size_t i = 0; i < places.size(); ++i) {
    if (table.roles[i] == 'o') layout.offset = places[i];
    if (table.roles[i] == 's') layout.size = places[i];
    if (table.roles[i] == 'p') layout.op = places[i];
    if (table.roles[i] == 'd') layout.devices.push_back(places[i]);
    if (table.roles[i] == 'd') layout.disk_number = places[i];  // The last, in msr.
    layout.min_fields = std::max(layout.min_fields, places[i] + 1);
  }
  layout.offset_unit = options.csv.offset_unit != 0 ? options.csv.offset_unit : table.offset_unit;
  layout.size_unit = std::max<uint64_t>(options.csv.size_unit, 1);
  if (table.format == "cloudphysics") layout.op_coding = TableLayout::OpCoding::kScsi;
  return layout;
}

}  // namespace

char FindSeparator(Lines lines) {
  // A tie goes to the earlier one, since commas also stand inside numbers.
  constexpr std::string_view kSeparators = "\t;,|";
  std::array<size_t, kSeparators.size()> counts{};
  for (const std::string& line : lines) {
    bool quoted = false;
    char previous = 0;
    for (const char c : WithoutComment(line)) {
      quoted = quoted != (c == '"');
      const size_t index = kSeparators.find(c);
      const bool padding = c == '\t' && (previous == ',' || previous == ';');
      if (padding) continue;
      if (!quoted && index != std::string_view::npos) ++counts[index];
      previous = c;
    }
  }
  const auto best = std::max_element(counts.begin(), counts.end());
  return *best == 0 ? Fields::kBlanks : kSeparators[static_cast<size_t>(best - counts.begin())];
}

std::vector<std::string_view> FixedTableFormats() {
  std::vector<std::string_view> formats;
  for (const FixedTable& table : kFixedTables) formats.push_back(table.format);
  return formats;
}

TableLayout FixedLayout(std::string_view format, char separator, const TraceOptions& options) {
  const FixedTable& table = *std::find_if(std::begin(kFixedTables), std::end(kFixedTables),
                                          [&](const auto& t) { return t.format == format; });
  std::vector<size_t> places;
  while (places.size() < table.roles.size()) places.push_back(places.size());
  TableLayout layout = LayOut(table, places, separator, options);
  if (format != "spc") layout.max_fields = places.size();  // SPC allows more, of any meaning.
  return layout;
}

std::optional<TableLayout> FixedLayoutOfHeader(const std::string& header,
                                               const TraceOptions& options) {
  const char separator = FindSeparator({&header, 1});
  Fields fields;
  fields.Split(header, separator);
  std::vector<std::string> names;
  for (const std::string_view field : fields) names.push_back(PlainName(field));

  for (const FixedTable& table : kFixedTables) {
    std::vector<size_t> places;
    for (std::string_view columns = table.columns; !columns.empty();) {
      const auto name = std::find(names.begin(), names.end(), TakeWord(columns));
      if (name != names.end()) places.push_back(static_cast<size_t>(name - names.begin()));
    }
    if (places.size() < table.roles.size()) continue;
    TableLayout layout = LayOut(table, places, separator, options);
    layout.header = header;
    if (table.format != "spc") layout.max_fields = names.size();
    return layout;
  }
  return std::nullopt;
}

}  // namespace tester::readers
