// A figure against cache size, on a log axis, with a line for each policy.

#pragma once

#include <string>
#include <vector>

#include "tester/reports/table.h"

namespace tester {

struct Point {
  bool operator==(const Point&) const = default;

  double size;  // above 0
  double value;
};

struct Series {
  std::string name;
  std::vector<Point> points;  // in any order; a few hundred are plenty
  bool bound = false;         // a reference such as opt, which is drawn apart and never wins
};

struct Chart {
  // "1 page", "4,096 pages".
  std::string CountText(double size) const;
  // "16 MiB", or CountText() if the bytes are not known.
  std::string SizeText(double size) const;

  std::string title;
  std::string size_unit = "pages";  // a plural that ends in s
  uint64_t unit_bytes = 0;          // in one of those, or 0 if that is not known
  std::string measure = "Hit rate";
  Unit unit = Unit::kRatio;  // or kCount
  bool lower_is_better = false;
  std::vector<Series> series;
};

// One SVG file, with the charts one below another.
std::string FormatSvg(const std::vector<Chart>& charts);

// Says in plain words which series is best at which sizes.
std::string DescribeWinners(const Chart& chart);

}  // namespace tester
