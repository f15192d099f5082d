// Tells lines apart by colour, marker and dashes together, so that none depends on colour alone.

#pragma once

#include <map>
#include <string>
#include <vector>

#include "tester/reports/chart.h"

namespace tester {

struct LineStyle {
  // SVG elements. `points` is a polyline's "x,y x,y ...".
  std::string Line(const std::string& points) const;
  std::string Marker(double x, double y) const;

  const char* colour;
  const char* dashes;
  const char* shape;
  bool hollow;
  double width;
};

// A policy has the same colour and marker in every plot. A variant, such as "lru@ssd4096", has its
// policy's colour, and dashes that stand for the part after the @ throughout one file.
class LineStyles {
 public:
  // `charts` are all those of the file.
  explicit LineStyles(const std::vector<Chart>& charts);

  LineStyle For(const Series& series) const;

 private:
  std::map<std::string, size_t, std::less<>> policies_;
  std::map<std::string, size_t, std::less<>> variants_;  // 0 is the plain policy
};

}  // namespace tester
