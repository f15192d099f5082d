#include "tester/cli/trace_flags.h"

#include <fmt/core.h>

#include <algorithm>

#include "tester/cli/quantities.h"
#include "tester/cli/words.h"

namespace tester {
namespace {

std::string ParseFormat(const std::string& text) {
  const std::vector<std::string> names = TraceFormatNames();
  std::string format = Lowercase(text);
  if (std::ranges::count(names, format) != 0) return format;
  throw UsageError(fmt::format("{} is not one of {}", Quoted(text), JoinList(names)));
}

void DeclareBytes(Flags& flags, std::string names, uint64_t* target, std::string help) {
  const auto set = [target](const std::string& text) { *target = ParseBytes(text); };
  flags.Parsed(std::move(names), "BYTES", set, std::move(help));
}

}  // namespace

void TraceFlags::Declare(Flags& flags, std::string path_names) {
  flags.Text(std::move(path_names), "TRACE", &path, "The trace, or - for standard input")
      .Required();
  flags.Parsed(
      "--format", "NAME", [this](const std::string& text) { options.format = ParseFormat(text); },
      "Detected if not given: " + JoinList(TraceFormatNames()));
  DeclareBytes(flags, "--page-size", &options.page_size, "The size of a page (default 4KiB)");

  CsvOptions& csv = options.csv;
  flags.Text("--offset-column", "COLUMN", &csv.offset_column,
             "csv: where a request starts, by heading or position from 1");
  flags.Text("--size-column", "COLUMN", &csv.size_column, "csv: a request's length");
  flags.Text("--op-column", "COLUMN", &csv.op_column, "csv: whether it reads or writes");
  flags.List("--write-op", "VALUE,...", &csv.write_ops,
             "csv: the values in that column that write");
  flags.Text("--device-column", "COLUMN", &csv.device_column, "csv: its disk");
  flags.Text("--key-column", "COLUMN", &csv.key_column, "csv: a key, which is one page");
  DeclareBytes(flags, "--offset-unit", &csv.offset_unit, "csv: what offsets count, such as 512");
  DeclareBytes(flags, "--size-unit", &csv.size_unit, "csv: what lengths count");
}

void TraceFlags::DeclareName(Flags& flags) {
  flags.Text("--name", "TEXT", &name, "What the results call the trace (default: its path)");
}

NamedCells TraceFlags::Summary(const TraceReader& trace) const {
  return {{"trace", Name(trace)},
          {"format", std::string(trace.format())},
          {"page_size", trace.page_size()}};
}

std::string FormatNote(const TraceReader& trace) {
  return fmt::format("Format: {}, with pages of {}", trace.format(),
                     FormatPages(1, trace.page_size()));
}

}  // namespace tester
