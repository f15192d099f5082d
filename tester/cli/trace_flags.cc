#include "tester/cli/trace_flags.h"

#include <fmt/core.h>

#include <algorithm>
#include <cstdio>

#include "tester/cli/quantities.h"
#include "tester/cli/words.h"
#include "tester/reports/text.h"

namespace tester {
namespace {

std::string ParseFormat(const std::string& text) {
  const std::vector<std::string> names = TraceFormatNames();
  std::string format = Lowercase(text);
  if (std::ranges::count(names, format) != 0) return format;
  throw NotOneOf(text, names);
}

void DeclareBytes(Flags& flags, std::string names, uint64_t* target, std::string help) {
  const auto set = [target](const std::string& text) { *target = ParseBytes(text); };
  flags.Parsed(std::move(names), "BYTES", set, std::move(help));
}

}  // namespace

TraceOptions WarningOptions() {
  TraceOptions options;
  options.warn = [](const std::string& warning) {
    std::fputs((Printable(warning) + "\n").c_str(), stderr);
  };
  return options;
}

void TraceFlags::Declare(Flags& flags, std::string path_names) {
  flags.Text(std::move(path_names), "TRACE", &path, "The trace, or - for standard input")
      .Required();
  flags.Parsed(
      "--format", "NAME", [this](const std::string& text) { options.format = ParseFormat(text); },
      "Detected if not given: " + JoinList(TraceFormatNames()));
  flags.Text("--member", "PATH", &options.member, "Which file of a tar or zip archive");
  DeclareBytes(flags, "--page-size", &options.page_size, "The size of a page (default 4KiB)");

  flags.SetChoices("--format", TraceFormatNames());

  CsvOptions& csv = options.csv;
  flags.Text("--offset-column", "COLUMN", &csv.offset_column,
             "csv: where a request starts, by heading or position from 1");
  flags.Text("--size-column", "COLUMN", &csv.size_column, "csv: a request's length");
  flags.Text("--op-column", "COLUMN", &csv.op_column, "csv: whether it reads or writes");
  flags.List("--write-op", "VALUE,...", &csv.write_ops,
             "csv: the values in that column that write");
  flags.List("--read-op", "VALUE,...", &csv.read_ops,
             "csv: those that read, if not all the rest do");
  flags.Text("--device-column", "COLUMN,...", &csv.device_column,
             "csv: its disk, or whatever else is part of a page's name");
  flags.Text("--count-column", "COLUMN", &csv.count_column, "csv: how often a row happens");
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

std::vector<std::string> WithTraceNotes(const TraceReader& trace, std::vector<std::string> notes) {
  notes.insert(notes.begin(), fmt::format("Format: {}, with pages of {}", trace.format(),
                                          FormatPages(1, trace.page_size())));
  if (const std::string roles = trace.roles(); !roles.empty()) notes.push_back("Columns: " + roles);
  const Skipped skipped = trace.skipped();
  if (skipped.commands != 0)
    notes.push_back("Skipped trims, flushes and other commands: " + FormatCount(skipped.commands));
  if (skipped.incomplete != 0)
    notes.push_back("Skipped rows with no operation, place or length: " +
                    FormatCount(skipped.incomplete));
  return notes;
}

}  // namespace tester
