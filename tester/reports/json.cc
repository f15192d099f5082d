#include "tester/reports/json.h"

#include <nlohmann/json.hpp>

namespace tester {
namespace {

using Json = nlohmann::ordered_json;

Json ToJson(const Cell& cell) {
  if (const auto* text = std::get_if<std::string>(&cell)) return *text;
  if (const auto* count = std::get_if<uint64_t>(&cell)) return *count;
  if (const auto* real = std::get_if<double>(&cell)) return *real;
  return nullptr;
}

Json ToJson(const Table& table) {
  Json rows = Json::array();
  for (const auto& cells : table.rows) {
    Json& row = rows.emplace_back(Json::object());
    for (size_t i = 0; i < table.columns.size(); ++i) {
      if (!table.columns[i].key.empty()) row[table.columns[i].key] = ToJson(cells.at(i));
    }
  }
  return rows;
}

}  // namespace

std::string FormatJson(const NamedCells& fields,
                       const std::vector<std::pair<std::string, Table>>& tables) {
  Json object = Json::object();
  for (const auto& [key, cell] : fields) object[key] = ToJson(cell);
  for (const auto& [key, table] : tables) object[key] = ToJson(table);
  return object.dump(2, ' ', /*ensure_ascii=*/false, Json::error_handler_t::replace) + "\n";
}

}  // namespace tester
