#include "tester/reports/page.h"

#include <fmt/core.h>

#include "tester/reports/svg.h"
#include "tester/reports/text.h"

namespace tester {
namespace {

constexpr char kHead[] = R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width,initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
)";

constexpr char kPageCss[] = R"(
body{max-width:1140px;margin:2rem auto;padding:0 1rem;color:#222;background:#fff;
font:15px/1.5 system-ui,Helvetica,Arial,sans-serif}
h1,h2,p{overflow-wrap:anywhere}
h1{font-size:1.6rem;margin:0 0 .5rem}
h2{font-size:1.25rem;margin:2.5rem 0 .5rem;padding-top:1rem;border-top:1px solid #ccc}
.note{margin:0;color:#555}
.winners{margin:1.5rem 0 .5rem;padding:.6rem 1rem;background:#eef5fa;border-left:4px solid #0072b2}
.hint{margin:0;color:#666;font-size:13px}
svg{display:block;max-width:100%;height:auto}
.table{overflow-x:auto}
table{width:100%;margin-top:1.5rem;border-collapse:collapse;font-size:13px;font-variant-numeric:tabular-nums}
th,td{padding:.2rem .35rem;white-space:nowrap;text-align:right;border-bottom:1px solid #e2e4e8}
th{background:#f1f2f4}
.text{text-align:left}
tbody tr:hover{background:#eef5fa}
@media print{.hint{display:none}svg{break-inside:avoid}})";

std::string Element(std::string_view tag, std::string_view css_class, std::string_view text) {
  const std::string attribute = css_class.empty() ? "" : fmt::format(" class=\"{}\"", css_class);
  return fmt::format("<{0}{1}>{2}</{0}>", tag, attribute, EscapeMarkup(text));
}

std::string HtmlRow(std::string_view tag, const std::vector<Column>& columns,
                    const std::vector<Cell>& cells) {
  std::string out = "<tr>";
  for (size_t i = 0; i < columns.size(); ++i) {
    if (columns[i].heading.empty()) continue;
    const Unit unit = columns[i].unit;
    out += Element(tag, unit == Unit::kText ? "text" : "", FormatCell(cells.at(i), unit));
  }
  return out + "</tr>\n";
}

std::string HtmlTable(const Table& table) {
  std::vector<Cell> headings;
  headings.reserve(table.columns.size());
  for (const Column& column : table.columns) headings.emplace_back(column.heading);
  std::string out = "<div class=\"table\"><table>\n<thead>" +
                    HtmlRow("th", table.columns, headings) + "</thead>\n<tbody>";
  for (const auto& row : table.rows) out += HtmlRow("td", table.columns, row);
  return out + "</tbody>\n</table></div>\n";
}

std::string HtmlSection(const Section& section, const LineStyles& styles) {
  std::string out = section.heading.empty() ? "" : Element("h2", "", section.heading) + "\n";
  for (const std::string& note : section.notes) out += Element("p", "note", note) + "\n";
  for (const Chart& chart : section.charts) {
    out += Element("p", "winners", DescribeWinners(chart)) + "\n" + DrawChart(chart, styles).svg;
  }
  if (!section.charts.empty()) {
    out +=
        Element("p", "hint", "Point at a size for its values, or at a name to pick out its line.");
  }
  const Table& table = section.overview.columns.empty() ? section.table : section.overview;
  if (!table.columns.empty()) out += HtmlTable(table);
  return "<section>\n" + out + "</section>\n";
}

}  // namespace

std::vector<Chart> AllCharts(const Page& page) {
  std::vector<Chart> all;
  for (const Section& section : page.sections) {
    all.insert(all.end(), section.charts.begin(), section.charts.end());
  }
  return all;
}

std::string FormatText(const Page& page) {
  std::string out;
  for (const Section& section : page.sections) {
    if (!out.empty()) out += "\n";
    if (!section.heading.empty()) out += Printable(section.heading) + "\n";
    for (const std::string& note : section.notes) out += Printable(note) + "\n";
    if (section.table.columns.empty()) continue;
    if (!section.notes.empty()) out += "\n";
    out += FormatTable(section.table);
  }
  return out;
}

std::string FormatHtml(const Page& page) {
  std::string out = fmt::format("{}{}\n<style>{}{}</style>\n</head>\n<body>\n{}\n", kHead,
                                Element("title", "", page.title), kPageCss, kChartCss,
                                Element("h1", "", page.title));
  const LineStyles styles(AllCharts(page));
  for (const Section& section : page.sections) out += HtmlSection(section, styles);
  return out + "</body>\n</html>\n";
}

}  // namespace tester
