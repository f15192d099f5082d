#include "tester/analysis/suite.h"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <map>

#include "tester/analysis/online_cache.h"
#include "tester/readers/bytes/decompress.h"
#include "tester/readers/bytes/line_reader.h"
#include "tester/readers/fields/fields.h"
#include "tester/readers/fields/named_columns.h"
#include "tester/readers/fields/numbers.h"
#include "tester/readers/input_error.h"

namespace tester {
namespace {

namespace fs = std::filesystem;
using readers::BadRecord;
using readers::Expected;
using readers::LineReader;

readers::NamedColumns FindHeader(LineReader& lines) {
  constexpr std::string_view kNames[] = {"trace", "size"};
  while (const std::optional<std::string_view> line = lines.Next()) {
    if (const auto header = readers::FindNamedColumns(*line, kNames)) return *header;
  }
  throw InputError(lines.name(), 1, "no line names the columns trace and size");
}

uint64_t ParseSize(std::string_view text) {
  const uint64_t size = readers::RequireNumber(text, "size");
  if (size == 0 || size > kMaxOnlineCapacity) {
    Expected(fmt::format("a size from 1 to {} pages", kMaxOnlineCapacity), text);
  }
  return size;
}

}  // namespace

std::vector<SuiteTrace> ListSuite(const std::string& folder, const std::vector<CacheSize>& sizes) {
  std::vector<SuiteTrace> suite;
  try {
    for (fs::recursive_directory_iterator entry(folder), end; entry != end; ++entry) {
      if (entry->path().filename().native().starts_with('.')) {
        entry.disable_recursion_pending();
      } else if (entry->is_regular_file()) {
        suite.push_back({entry->path().lexically_relative(folder), entry->path(), sizes});
      }
    }
  } catch (const fs::filesystem_error& error) {
    throw InputError(error.path1().empty() ? folder : error.path1().native(),
                     error.code().message());
  }
  std::ranges::sort(suite, {}, &SuiteTrace::name);
  return suite;
}

std::vector<SuiteTrace> ReadSuite(const std::string& folder, const std::string& table_path) {
  LineReader lines(readers::Decompressed(readers::OpenFile(table_path)));
  const readers::NamedColumns header = FindHeader(lines);
  const size_t trace_column = header.position[0];
  const size_t size_column = header.position[1];
  std::vector<SuiteTrace> suite;
  std::map<std::string, size_t> places;
  readers::Fields fields;
  while (const std::optional<std::string_view> line = lines.Next()) {
    try {
      fields.Split(*line, header.separator);
      if (std::ranges::all_of(fields, &std::string_view::empty)) continue;
      if (fields.size() <= std::max(trace_column, size_column) || fields[trace_column].empty()) {
        Expected("a trace and a size", *line);
      }
      const std::string name(fields[trace_column]);
      const std::string path = fs::path(folder) / name;
      if (std::error_code error; !fs::exists(path, error)) {
        throw BadRecord(fmt::format("there is no {} in {}", Quoted(name), Quoted(folder)));
      }
      const auto [place, is_new] = places.try_emplace(name, suite.size());
      if (is_new) suite.push_back({name, path, {}});
      suite[place->second].sizes.emplace_back(ParseSize(fields[size_column]));
    } catch (const BadRecord& bad) {
      throw InputError(lines.name(), lines.line(), bad.what());
    }
  }
  if (suite.empty()) throw InputError(lines.name(), "there is no row under the header");
  return suite;
}

}  // namespace tester
