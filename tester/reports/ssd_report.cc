#include "tester/reports/ssd_report.h"

#include <fmt/core.h>

#include "tester/cli/quantities.h"
#include "tester/reports/ssd_map.h"
#include "tester/reports/table.h"
#include "tester/reports/text.h"

namespace tester::ssd {
namespace {

using blk::ssd::Contents;

std::string Counted(uint64_t count, std::string_view thing) {
  return fmt::format("{} {}{}", FormatCount(count), thing, count == 1 ? "" : "s");
}

std::string ShareOfBlocks(uint64_t blocks, const Contents& contents, std::string_view meaning) {
  if (blocks == 0) return "none";
  return fmt::format("{} of those, {}", FormatCell(Ratio(blocks, contents.blocks), Unit::kRatio),
                     meaning);
}

std::string DescribeId(const Contents& contents) {
  if (!contents.has_id) return "none";
  if (contents.label.empty()) return "set, but the file has only its digest";
  return fmt::format("starts \"{}\"", contents.label);
}

std::string FormatMap(const Map& map) {
  constexpr size_t kColumns = 64;
  std::string out = fmt::format("\nCached, of each {}:", FormatPages(1, map.cell_size()));
  for (const Shade& shade : kShades) out += fmt::format("  {} {}", shade.letter, shade.meaning);
  for (size_t cell = 0; cell < map.cells(); ++cell) {
    if (cell % kColumns == 0) out += fmt::format("\n{:>10}  ", FormatPages(cell, map.cell_size()));
    out += map.ShadeOf(cell).letter;
  }
  return out + "\n";
}

}  // namespace

std::vector<std::string> Report::Conditions() const {
  if (is_cold() || has_seen_disks) return {};
  std::vector<std::string> all = {"the disks and the block size are the same"};
  all.emplace_back(contents.has_id ? "the id is the same" : "no id is given");
  if (contents.has_versions) all.emplace_back("each URL or callback states the same version");
  if (!contents.has_id) {
    all.emplace_back(contents.has_versions ? "every other disk is a file that has not changed"
                                           : "every disk is a file that has not changed");
  } else if (!contents.was_left_writing) {
    all.emplace_back("no disk that is a file has changed");
  }
  all.emplace_back("a sample of its blocks matches the disks");
  return all;
}

std::vector<std::pair<std::string, std::string>> Report::Facts() const {
  std::vector<std::pair<std::string, std::string>> facts;
  const auto add = [&](const char* name, std::string line) {
    facts.emplace_back(name, std::move(line));
  };
  if (is_readable()) {
    add("Format", std::to_string(contents.format));
    add("Size",
        fmt::format("{}, in blocks of {} and lines of {}", FormatPages(1, contents.size),
                    FormatPages(1, contents.block_size), FormatPages(1, contents.line_size)));
    add("Array", contents.array_size != 0 ? FormatPages(1, contents.array_size) : "size unknown");
    add("Id", DescribeId(contents));
    if (!contents.has_id && !contents.label.empty())
      add("Version", fmt::format("starts \"{}\"", contents.label));
    add("Holds",
        fmt::format(
            "{}, or {} of its size: {} in {}", FormatPages(contents.blocks, contents.block_size),
            FormatCell(Ratio(contents.blocks * contents.block_size, contents.size), Unit::kRatio),
            Counted(contents.blocks, "block"), Counted(contents.ranges.size(), "range")));
    add("Hot", ShareOfBlocks(contents.hot_blocks, contents, "with recent hits"));
    add("Cold", ShareOfBlocks(contents.cold_blocks, contents, "the first to go"));
  }
  if (contents.was_left_writing)
    add("Writing", "an array has written, and is running or has crashed");
  if (contents.marked_regions != 0) {
    add("Marked", fmt::format("{}, whose blocks a start would drop{}",
                              Counted(contents.marked_regions, "region"),
                              contents.array_size != 0 ? "" : "; they are still counted here"));
  }
  if (is_cold()) {
    add("Start", "cold, as " + contents.reason_to_start_cold);
  } else {
    add("Start", has_seen_disks ? "warm" : "warm, provided that");
  }
  for (const std::string& condition : Conditions()) add("", "- " + condition);
  if (!contents.warning.empty()) add("Warning", contents.warning);
  return facts;
}

std::string FormatText(const Report& report) {
  constexpr size_t kMostCells = 512;
  std::string out;
  for (const auto& [name, line] : report.Facts()) {
    out += fmt::format("{:9}{}\n", name.empty() ? "" : name + ":", Printable(line));
  }
  if (!report.contents.ranges.empty()) out += FormatMap(Map(report.contents, kMostCells));
  return out;
}

}  // namespace tester::ssd
