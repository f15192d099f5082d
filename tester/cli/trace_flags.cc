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
  flags
      .Text(std::move(path_names), "TRACE", &path,
            "Read this trace, or standard input if TRACE is -")
      .Required();
  flags.Parsed(
      "--format", "NAME", [this](const std::string& text) { options.format = ParseFormat(text); },
      "Read the trace in this format instead of detecting it: " + JoinList(TraceFormatNames()));
  flags.Text("--member", "PATH", &options.member, "Read this file from a tar or zip archive");
  const auto set_page_size = [this](const std::string& text) {
    options.page_size = ParseBytes(text);
    options.page_size_given = true;
  };
  flags.Parsed("--page-size", "BYTES", set_page_size, "Set the size of a page (default 4KiB)");
  flags.Switch("--addresses", &options.addresses,
               "Read a plain list of numbers as byte addresses instead of page numbers");

  flags.SetChoices("--format", TraceFormatNames());

  CsvOptions& csv = options.csv;
  flags.Text("--offset-column", "COLUMN", &csv.offset_column,
             "In a table, take each request's offset from this column. A COLUMN is a heading, a "
             "position from 1, or none");
  flags.Text("--size-column", "COLUMN", &csv.size_column,
             "Take each request's length from this column");
  flags.Text("--op-column", "COLUMN", &csv.op_column,
             "Take each request's operation, read or write, from this column");
  flags.List("--write-op", "VALUE,...", &csv.write_ops,
             "Count these operations as writes, and the others as reads");
  flags.List("--read-op", "VALUE,...", &csv.read_ops, "Count only these operations as reads");
  flags.Text("--device-column", "COLUMN,...", &csv.device_column,
             "Keep pages apart by these columns, such as a disk, a file or a tablespace");
  flags.Text("--count-column", "COLUMN", &csv.count_column,
             "Repeat each row as many times as this column says");
  flags.Text("--event-column", "COLUMN", &csv.event_column,
             "Take blkparse's events (Q, D, C) from this column, and count each request once");
  flags.Text("--key-column", "COLUMN", &csv.key_column,
             "Count each distinct value in this column as one page, for a table without offsets");
  DeclareBytes(flags, "--offset-unit", &csv.offset_unit,
               "Read offsets in units of this size, such as 512 for sectors");
  DeclareBytes(flags, "--size-unit", &csv.size_unit, "Read lengths in units of this size");
}

void TraceFlags::DeclareName(Flags& flags) {
  flags.Text("--name", "TEXT", &name,
             "Call the trace by this name in the results (default: its path)");
}

NamedCells TraceFlags::Summary(const TraceReader& trace) const {
  NamedCells cells = {{"trace", Name(trace)},
                      {"format", std::string(trace.format())},
                      {"page_size", trace.page_size()}};
  if (std::string roles = trace.roles(); !roles.empty())
    cells.push_back({"columns", std::move(roles)});
  return cells;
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
  if (skipped.stages != 0)
    notes.push_back("Skipped rows of blkparse's other events: " + FormatCount(skipped.stages));
  return notes;
}

}  // namespace tester
