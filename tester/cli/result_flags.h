#pragma once

#include <string>
#include <vector>

#include "tester/cli/flags.h"
#include "tester/reports/page.h"

namespace tester {

// --csv, --json, --svg and --html, which mean the same on every command that has them.
struct ResultFlags {
  void Declare(Flags& flags);

  // Call before the work, so that a bad path wastes none of it. See CheckOutputPaths().
  void Check(const std::vector<std::string>& inputs) const;

  // Prints the page's notes and tables; or with --csv its rows; or with --json `summary` and its
  // rows, as "results". The rows are those of all sections, which must have the same columns.
  void Print(const Page& page, const NamedCells& summary) const;

  // Writes the files that --svg and --html name.
  void WritePlots(const Page& page) const;

  bool csv = false;
  bool json = false;
  std::string svg_path;
  std::string html_path;
};

}  // namespace tester
