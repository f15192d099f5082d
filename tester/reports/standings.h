// How a chart's series rank at each size.

#pragma once

#include <vector>

#include "tester/reports/chart.h"

namespace tester {

struct Standing {
  const Series* series;
  double value;
};

struct Standings {
  double size;
  std::vector<Standing> ranks;  // best first; of equals, a bound and then the chart's order
};

// By ascending size. Points that cannot be drawn, such as one of size 0, are left out.
std::vector<Standings> RankBySize(const Chart& chart);

}  // namespace tester
