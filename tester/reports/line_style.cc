#include "tester/reports/line_style.h"

#include <fmt/core.h>

#include <array>

namespace tester {
namespace {

// Okabe and Ito's colour-blind-safe set without its yellow and black, then Paul Tol's indigo and
// wine.
constexpr std::array kColours = {"#0072b2", "#d55e00", "#009e73", "#e69f00",
                                 "#cc79a7", "#56b4e9", "#332288", "#882255"};

// One fewer than the colours, so that a colour comes round again with another shape.
constexpr std::array kShapes = {
    "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0z",                 // circle
    "m-3.5-3.5h7v7h-7z",                                  // square
    "m0-5 4.8 8.4h-9.6z",                                 // triangle
    "m0-5.2 5.2 5.2-5.2 5.2-5.2-5.2z",                    // diamond
    "m0 5 4.8-8.4h-9.6z",                                 // triangle, point down
    "m-1.5-5h3v3.5h3.5v3h-3.5v3.5h-3v-3.5h-3.5v-3h3.5z",  // plus
    "m5 0-8.4 4.8v-9.6z",                                 // triangle, point right
};

// One for each round of the colours.
constexpr std::array kDashes = {"none", "7 4", "2 3"};

}  // namespace

std::string LineStyle::Line(const std::string& points) const {
  return fmt::format(
      R"(<polyline points="{}" fill="none" stroke="{}" stroke-width="{}" stroke-dasharray="{}"/>)",
      points, Colour(), bound_ ? 1.5 : 2,
      bound_ ? "10 3 2 3" : kDashes[index_ / kColours.size() % kDashes.size()]);
}

std::string LineStyle::Marker(double x, double y) const {
  const bool hollow = index_ / kColours.size() % 2 == 1;
  return fmt::format(
      R"(<path d="M{:.1f} {:.1f}{}" fill="{}" stroke="{}" stroke-width="1.3"/>)", x, y,
      bound_ ? "m-2 0a2 2 0 1 0 4 0a2 2 0 1 0-4 0z" : kShapes[index_ % kShapes.size()],
      hollow ? "#fff" : Colour(), Colour());
}

const char* LineStyle::Colour() const {
  return bound_ ? "#222" : kColours[index_ % kColours.size()];
}

LineStyle LineStyles::For(const Series& series) {
  if (series.bound) return {0, true};
  return {indexes_.try_emplace(series.name, indexes_.size()).first->second, false};
}

}  // namespace tester
