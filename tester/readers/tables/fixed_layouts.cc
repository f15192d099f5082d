// Turns a row of kFixedTables into a layout.

#include "tester/readers/tables/columns.h"
#include "tester/readers/tables/table_layout.h"

namespace tester::readers {
namespace {

// `places` says where in a row each of the table's columns stands.
TableLayout LayOut(const FixedTable& table, const std::vector<size_t>& places, char separator,
                   const CsvOptions& flags) {
  TableLayout layout;
  layout.format = table.format;
  layout.roles = table.roles;
  layout.separator = separator;
  for (size_t i = 0; i < places.size(); ++i) {
    const char role = table.roles[i];
    if (role == 'o' || role == 'x') layout.offset = places[i];
    if (role == 's') layout.size = places[i];
    if (role == 'p') layout.op = places[i];
    if (role == 'd') layout.devices.push_back(places[i]);
    if (role == 'd') layout.disk_number = places[i];  // The last, where there are two.
    if (role == '*' && separator == Fields::kBlanks) layout.free_text = places[i];
    layout.min_fields = std::max(layout.min_fields, places[i] + 1);
  }
  layout.hex_offsets = layout.Has('x');
  layout.offset_unit_assumed = flags.offset_unit == 0;
  layout.size_unit_assumed = flags.size_unit == 0;
  layout.offset_unit = layout.offset_unit_assumed ? table.offset_unit : flags.offset_unit;
  layout.size_unit = layout.size_unit_assumed ? table.size_unit : flags.size_unit;
  layout.op_coding = table.op_coding;
  return layout;
}

}  // namespace

TableLayout FixedLayout(const FixedTable& table, char separator, const FormatSetup& setup) {
  std::vector<size_t> places;
  while (places.size() < table.width()) places.push_back(places.size());
  // Free text, or what follows an access, may hold any separator.
  const bool is_pin = table.roles[0] == 'i' && setup.sample.back().find(": ") != std::string::npos;
  if (is_pin || table.roles.find('*') != std::string_view::npos) separator = Fields::kBlanks;
  TableLayout layout = LayOut(table, places, separator, setup.options.csv);
  if (!table.is_open()) layout.max_fields = places.size();
  if (!table.roles.ends_with('?')) return layout;
  // Some tools print the value there, but a processor's accesses are mostly of these sizes.
  std::vector<SampledColumn> columns = SampleColumns("", setup.sample, separator);
  columns.resize(places.size() + 1);
  const size_t sizes = columns.back().CountOf("1 2 4 8 16 32 64 0x1 0x2 0x4 0x8 0x10 0x20 0x40");
  const size_t numbers = columns.back().Count([](auto& value) { return IsDigit(value[0]); });
  if (sizes * 8 > numbers * 7) layout.size = layout.min_fields++;
  return layout;
}

std::optional<TableLayout> FixedLayoutOfHeader(const std::string& header, const CsvOptions& flags) {
  const char separator = FindSeparator({&header, 1});
  std::vector<std::string> names;
  for (const SampledColumn& column : SampleColumns(header, {}, separator))
    names.push_back(PlainName(column.name));

  for (const FixedTable& table : kFixedTables) {
    std::vector<size_t> places;
    for (std::string_view columns = table.columns; !columns.empty();) {
      const auto name = std::find(names.begin(), names.end(), TakeWord(columns));
      if (name != names.end()) places.push_back(static_cast<size_t>(name - names.begin()));
    }
    if (places.size() < table.width()) continue;
    TableLayout layout = LayOut(table, places, separator, flags);
    layout.header = header;
    if (layout.Has('u') && names.size() > table.width()) continue;  // The rest may matter.
    if (!table.is_open()) layout.max_fields = names.size();
    return layout;
  }
  return std::nullopt;
}

}  // namespace tester::readers
