#include "tester/cli/result_flags.h"

#include "tester/reports/csv.h"
#include "tester/reports/json.h"
#include "tester/reports/output.h"

namespace tester {
namespace {

Table AllRows(const Page& page) {
  Table all;
  for (const Section& section : page.sections) {
    all.columns = section.table.columns;
    all.rows.insert(all.rows.end(), section.table.rows.begin(), section.table.rows.end());
  }
  return all;
}

}  // namespace

void ResultFlags::Declare(Flags& flags) {
  flags.Switch("--csv", &csv, "Print CSV instead of the table").Excludes("--json");
  flags.Switch("--json", &json, "Print JSON instead of the table");
  flags.Text("--svg", "FILE", &svg_path, "Write a plot to this file");
  flags.Text("--html", "FILE", &html_path,
             "Write a web page with the plot and the table to this file");
}

void ResultFlags::Check(const std::vector<std::string>& inputs) const {
  CheckOutputPaths({svg_path, html_path}, inputs);
}

void ResultFlags::Print(const Page& page, const NamedCells& summary) const {
  if (csv) {
    tester::Print(FormatCsv(AllRows(page)));
  } else if (json) {
    tester::Print(FormatJson(summary, {{"results", AllRows(page)}}));
  } else {
    tester::Print(FormatText(page));
  }
}

void ResultFlags::WritePlots(const Page& page) const {
  if (!svg_path.empty()) WriteFile(svg_path, FormatSvg(AllCharts(page)));
  if (!html_path.empty()) WriteFile(html_path, FormatHtml(page));
}

}  // namespace tester
