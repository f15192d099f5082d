// Tells lines apart by colour, marker and dashes together, so that none depends on colour alone.

#pragma once

#include <map>
#include <string>

#include "tester/reports/chart.h"

namespace tester {

class LineStyle {
 public:
  LineStyle(size_t index, bool bound) : index_(index), bound_(bound) {}

  // SVG elements. `points` is a polyline's "x,y x,y ...".
  std::string Line(const std::string& points) const;
  std::string Marker(double x, double y) const;

 private:
  const char* Colour() const;

  size_t index_;
  bool bound_;
};

// Gives a name the same style in every chart of a file.
class LineStyles {
 public:
  LineStyle For(const Series& series);

 private:
  std::map<std::string, size_t> indexes_;
};

}  // namespace tester
