// What `tester ssd` says of a level. Its strings are untrusted, and each format escapes them.

#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "mdadm/src/ssd/inspect.h"

namespace tester::ssd {

struct Report {
  bool is_readable() const { return contents.format != 0; }
  bool is_cold() const { return !contents.reason_to_start_cold.empty(); }

  // What a warm start depends on that could not be checked; nothing if the verdict is certain.
  std::vector<std::string> Conditions() const;

  // For people: a name and a line each. A line that goes on from the last has no name.
  std::vector<std::pair<std::string, std::string>> Facts() const;

  std::string path;
  blk::ssd::Contents contents;
  bool has_seen_disks = false;
};

// The facts, and a map of a few lines.
std::string FormatText(const Report& report);

// One object with every range. There may be millions, so it comes in pieces.
void WriteJson(const Report& report, const std::function<void(std::string_view)>& write);

// The facts and a finer map, as an SVG file.
std::string DrawPicture(const Report& report);

}  // namespace tester::ssd
