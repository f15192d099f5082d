// The published table formats.

#include <algorithm>

#include "tester/readers/fields/fields.h"
#include "tester/readers/tables/columns.h"
#include "tester/readers/tables/table_layout.h"

namespace tester::readers {
namespace {

using enum TableLayout::OpCoding;

struct FixedTable {
  std::string_view format;
  std::string_view columns;  // As plain names, or empty if `csv` does as well with its header.
  // For each column: offset, size, op (p), device, time, Unix time, version, free text (*) or
  // unused (-). A last + allows more columns, of any meaning.
  std::string_view roles;
  uint64_t offset_unit;
  uint64_t size_unit;
  TableLayout::OpCoding op_coding;

  size_t width() const { return roles.size() - roles.ends_with('+'); }
};

// clang-format off
constexpr FixedTable kFixedTables[] = {
    {"msr",          "timestamp hostname disknumber type offset size responsetime", "tddpos-",   1,   1,   kWords},
    {"spc",          "asu lba size opcode timestamp",                               "dospt+",    512, 1,   kWords},
    {"alibaba",      "deviceid opcode offset length timestamp",                     "dpost",     1,   1,   kWords},
    {"cloudphysics", "version time op size lbn",                                    "vtpso",     512, 1,   kScsi},
    {"tencent",      "timestamp offset size iotype volumeid",                       "uospd",     512, 512, kOneIsWrite},
    {"systor",       "",                                                            "u-pdos",    1,   1,   kWords},
    {"fiu",          "",                                                            "t-*ospdd-", 512, 512, kWords},
};
// clang-format on

// `places` says where in a row each of the table's columns stands.
TableLayout LayOut(const FixedTable& table, const std::vector<size_t>& places, char separator,
                   const TraceOptions& options) {
  TableLayout layout;
  layout.format = table.format;
  layout.separator = separator;
  for (size_t i = 0; i < places.size(); ++i) {
    const char role = table.roles[i];
    if (role == 'o') layout.offset = places[i];
    if (role == 's') layout.size = places[i];
    if (role == 'p') layout.op = places[i];
    if (role == 'd') layout.devices.push_back(places[i]);
    if (role == 'd') layout.disk_number = places[i];  // The last, where there are two.
    if (role == 't' || role == 'u') layout.time = places[i];
    if (role == 'v') layout.version = places[i];
    if (role == '*' && separator == Fields::kBlanks) layout.free_text = places[i];
    layout.min_fields = std::max(layout.min_fields, places[i] + 1);
  }
  layout.has_unix_times = table.roles.find('u') != std::string_view::npos;
  layout.offset_unit_assumed = options.csv.offset_unit == 0;
  layout.size_unit_assumed = options.csv.size_unit == 0;
  layout.offset_unit = layout.offset_unit_assumed ? table.offset_unit : options.csv.offset_unit;
  layout.size_unit = layout.size_unit_assumed ? table.size_unit : options.csv.size_unit;
  layout.op_coding = table.op_coding;
  return layout;
}

}  // namespace

std::vector<std::string_view> FixedTableFormats() {
  std::vector<std::string_view> formats;
  for (const FixedTable& table : kFixedTables) formats.push_back(table.format);
  return formats;
}

TableLayout FixedLayout(std::string_view format, char separator, const TraceOptions& options) {
  const FixedTable& table = *std::find_if(std::begin(kFixedTables), std::end(kFixedTables),
                                          [&](const auto& t) { return t.format == format; });
  std::vector<size_t> places;
  while (places.size() < table.width()) places.push_back(places.size());
  if (table.roles.find('*') != std::string_view::npos) separator = Fields::kBlanks;
  TableLayout layout = LayOut(table, places, separator, options);
  if (!table.roles.ends_with('+')) layout.max_fields = places.size();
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
    if (places.size() < table.width()) continue;
    TableLayout layout = LayOut(table, places, separator, options);
    layout.header = header;
    if (layout.has_unix_times && names.size() > table.width()) continue;  // The rest may matter.
    if (!table.roles.ends_with('+')) layout.max_fields = names.size();
    return layout;
  }
  return std::nullopt;
}

}  // namespace tester::readers
