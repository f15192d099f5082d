// Where a chart's values fall along each axis, and which of them get a label.

#pragma once

#include <string>
#include <vector>

#include "tester/reports/table.h"

namespace tester {

// Of a character of a chart's text, in pixels, erring on the wide side.
inline constexpr double kCharacterWidth = 7.6;

struct Tick {
  double value;
  std::string label;
};

class Axis {
 public:
  // Logarithmic, from pixel `start` to `end`. `sizes` is ascending and not empty. The labels are in
  // bytes, unless `unit_bytes` is 0.
  static Axis ForSizes(const std::vector<double>& sizes, uint64_t unit_bytes, double start,
                       double end);

  // Linear, between round numbers that enclose `least` and `most`.
  static Axis ForValues(double least, double most, Unit unit, double start, double end);

  double Position(double value) const;
  const std::vector<Tick>& ticks() const { return ticks_; }

 private:
  Axis(bool logarithmic, double least, double most, double start, double end);

  // Labels each value that has room beside the one before. Returns whether all had.
  bool LabelSizes(const std::vector<double>& values, uint64_t unit_bytes = 0);
  void LabelBytes(const std::vector<double>& sizes, uint64_t unit_bytes);

  bool logarithmic_;
  double least_;
  double most_;
  double start_;
  double end_;
  std::vector<Tick> ticks_;
};

}  // namespace tester
