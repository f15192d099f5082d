// A whole report. All its strings are plain text, which each format escapes for itself.

#pragma once

#include <string>
#include <vector>

#include "tester/reports/chart.h"
#include "tester/reports/table.h"

namespace tester {

struct Section {
  std::string heading;             // may be empty where there is one section
  std::vector<std::string> notes;  // lines that stand above the rest
  std::vector<Chart> charts;
  Table table;
  Table overview{};  // if it has columns, a page shows it in place of the table
};

struct Page {
  std::string title;
  std::vector<Section> sections;
};

std::vector<Chart> AllCharts(const Page& page);

// Each section's heading, notes and table, for a terminal.
std::string FormatText(const Page& page);

// One file that needs no network, with DescribeWinners() above each chart and values on hover.
std::string FormatHtml(const Page& page);

}  // namespace tester
