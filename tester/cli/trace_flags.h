#pragma once

#include <memory>
#include <string>

#include "tester/cli/flags.h"
#include "tester/readers/trace_reader.h"
#include "tester/reports/table.h"

namespace tester {

// The default options, with warnings going to standard error.
TraceOptions WarningOptions();

// The flags that say which trace to read, and how.
struct TraceFlags {
  // `path_names` is as for Flag::names.
  void Declare(Flags& flags, std::string path_names = "-f,--file,trace");
  // Declares --name as well, for a command whose results name the trace.
  void DeclareName(Flags& flags);

  std::unique_ptr<TraceReader> Open() const { return OpenTrace(path, options); }

  const std::string& Name(const TraceReader& trace) const {
    return name.empty() ? trace.name() : name;
  }

  // The trace's name, format, page size and columns, for JSON.
  NamedCells Summary(const TraceReader& trace) const;

  std::string path;
  std::string name;
  TraceOptions options = WarningOptions();
};

// `notes` after "Format: lis, with pages of 4 KiB", and before the columns' roles and what was
// skipped.
std::vector<std::string> WithTraceNotes(const TraceReader& trace, std::vector<std::string> notes);

}  // namespace tester
