#pragma once

#include <string>

#include "tester/reports/chart.h"
#include "tester/reports/line_style.h"

namespace tester {

// The rules that show a size's values, or pick out a line, under the pointer. No script is needed.
extern const char kChartCss[];

struct Drawing {
  std::string svg;  // one <svg> element
  double height;
};

Drawing DrawChart(const Chart& chart, const LineStyles& styles);

}  // namespace tester
