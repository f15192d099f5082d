// Public traces and the figures expected of them live beside the project, not in it.

#pragma once

#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <map>
#include <sstream>
#include <string>
#include <vector>

inline std::filesystem::path SharedPath(const std::string& relative) {
  return std::filesystem::path(BLKCACHE_SOURCE_DIR).parent_path() / "shared" / relative;
}

#define SKIP_WITHOUT_SHARED_DATA()                      \
  if (!std::filesystem::exists(SharedPath("expected"))) \
  GTEST_SKIP() << "the public traces are not at " << SharedPath("")

// One row of a tab-separated table, by column name.
using ExpectedRow = std::map<std::string, std::string>;

inline std::vector<ExpectedRow> ExpectedRows(const std::string& table) {
  std::ifstream file(SharedPath("expected/" + table));
  std::string header;
  std::getline(file, header);
  std::vector<ExpectedRow> rows;
  for (std::string line; std::getline(file, line);) {
    std::istringstream names(header);
    std::istringstream values(line);
    ExpectedRow& row = rows.emplace_back();
    for (std::string name; names >> name;) values >> row[name];
  }
  return rows;
}
