#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "tester/reports/ssd_report.h"

namespace tester::ssd {
namespace {

using Json = nlohmann::ordered_json;

Json NullIfEmpty(const std::string& text) { return text.empty() ? Json() : Json(text); }

Json Summary(const Report& report) {
  const blk::ssd::Contents& contents = report.contents;
  const auto if_known = [&](const Json& value) { return report.is_readable() ? value : Json(); };
  const char* const unless_cold = report.has_seen_disks ? "warm" : "conditional";
  return {{"file", report.path},
          {"format", if_known(contents.format)},
          {"size", if_known(contents.size)},
          {"block_size", if_known(contents.block_size)},
          {"line_size", if_known(contents.line_size)},
          {"array_size", contents.array_size != 0 ? Json(contents.array_size) : Json()},
          {"has_id", if_known(contents.has_id)},
          {"id", NullIfEmpty(contents.has_id ? contents.label : "")},
          {"version", NullIfEmpty(contents.has_id ? "" : contents.label)},
          {"blocks", contents.blocks},
          {"hot_blocks", contents.hot_blocks},
          {"cold_blocks", contents.cold_blocks},
          {"writing", if_known(contents.was_left_writing)},
          {"marked_regions", contents.marked_regions},
          {"start", report.is_cold() ? "cold" : unless_cold},
          {"reason", NullIfEmpty(contents.reason_to_start_cold)},
          {"conditions", report.Conditions()},
          {"warning", NullIfEmpty(contents.warning)}};
}

}  // namespace

void WriteJson(const Report& report, const std::function<void(std::string_view)>& write) {
  // In ASCII, so that a terminal finds no control in the id.
  const std::string summary =
      Summary(report).dump(2, ' ', /*ensure_ascii=*/true, Json::error_handler_t::replace);
  write(std::string_view(summary).substr(0, summary.rfind('\n')));
  write(",\n  \"ranges\": [");
  const char* separator = "";
  for (const blk::jbod::Extent range : report.contents.ranges) {
    write(fmt::format("{}\n    {{\"offset\": {}, \"length\": {}}}", std::exchange(separator, ","),
                      range.begin, range.size()));
  }
  write(report.contents.ranges.empty() ? "]\n}\n" : "\n  ]\n}\n");
}

}  // namespace tester::ssd
