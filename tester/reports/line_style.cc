#include "tester/reports/line_style.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <set>

namespace tester {
namespace {

struct PolicyColour {
  std::string_view policy;
  const char* colour;
};

// A row's position picks the marker, so a new policy goes at the end. The first six colours are
// from Okabe and Ito's colour-blind-safe set, and most of the others from Paul Tol's.
constexpr auto kColours = std::to_array<PolicyColour>({
    {"adaptive", "#0072b2"},
    {"s3fifo", "#d55e00"},
    {"arc", "#009e73"},
    {"lru", "#e69f00"},
    {"mru", "#cc79a7"},
    {"clock", "#56b4e9"},
    {"lirs", "#332288"},
    {"wtinylfu", "#882255"},
    {"fifo", "#999933"},
    {"sieve", "#117733"},
    {"lfu", "#aa44cc"},
    {"clock-cold", "#44aa99"},
    {"cflru", "#8c510a"},
    {"2q", "#777777"},
});

// Each comes filled and hollow.
constexpr std::array kShapes = {
    "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0z",                 // circle
    "m-3.5-3.5h7v7h-7z",                                  // square
    "m0-5 4.8 8.4h-9.6z",                                 // triangle
    "m0-5.2 5.2 5.2-5.2 5.2-5.2-5.2z",                    // diamond
    "m0 5 4.8-8.4h-9.6z",                                 // triangle, point down
    "m-1.5-5h3v3.5h3.5v3h-3.5v3.5h-3v-3.5h-3.5v-3h3.5z",  // plus
    "m5 0-8.4 4.8v-9.6z",                                 // triangle, point right
};
constexpr const char* kDot = "m-2 0a2 2 0 1 0 4 0a2 2 0 1 0-4 0z";

constexpr std::array kDashes = {"none", "7 4", "2 3", "12 3", "6 3 2 3 2 3"};
constexpr const char* kBoundDashes = "10 3 2 3";

std::string_view PolicyOf(std::string_view name) { return name.substr(0, name.find('@')); }
std::string_view VariantOf(std::string_view name) { return name.substr(PolicyOf(name).size()); }

}  // namespace

std::string LineStyle::Line(const std::string& points) const {
  return fmt::format(
      R"(<polyline points="{}" fill="none" stroke="{}" stroke-width="{}" stroke-dasharray="{}"/>)",
      points, colour, width, dashes);
}

std::string LineStyle::Marker(double x, double y) const {
  return fmt::format(R"(<path d="M{:.1f} {:.1f}{}" fill="{}" stroke="{}" stroke-width="1.3"/>)", x,
                     y, shape, hollow ? "#fff" : colour, colour);
}

LineStyles::LineStyles(const std::vector<Chart>& charts) {
  // Sorted, so that the order of the series does not matter.
  std::set<std::string_view> policies;
  std::set<std::string_view> variants = {""};
  for (const Chart& chart : charts) {
    for (const Series& series : chart.series) {
      if (!series.bound) policies.insert(PolicyOf(series.name));
      variants.insert(VariantOf(series.name));
    }
  }
  for (const std::string_view variant : variants) variants_.emplace(variant, variants_.size());

  // A name from someone's own CSV borrows the style of a policy that is absent.
  const auto is_taken = [&](size_t row) {
    return row < kColours.size() && policies.contains(kColours[row].policy);
  };
  size_t spare = 0;
  for (const std::string_view policy : policies) {
    auto row = static_cast<size_t>(std::ranges::find(kColours, policy, &PolicyColour::policy) -
                                   kColours.begin());
    if (row == kColours.size()) {
      while (is_taken(spare)) ++spare;
      row = spare++;
    }
    policies_.emplace(policy, row);
  }
}

LineStyle LineStyles::For(const Series& series) const {
  const size_t variant = variants_.find(VariantOf(series.name))->second;
  if (series.bound) {
    if (variant == 0) return {"#222", kBoundDashes, kDot, false, 1.5};
    return {"#222", kDashes[variant % kDashes.size()], kShapes[variant % kShapes.size()], true,
            1.5};
  }
  const size_t row = policies_.find(PolicyOf(series.name))->second;
  const size_t round = row / kColours.size();
  // Once the dashes run out, the marker changes too.
  const size_t marker = row + round * kShapes.size() + variant / kDashes.size();
  return {kColours[row % kColours.size()].colour, kDashes[(variant + round) % kDashes.size()],
          kShapes[marker % kShapes.size()], marker / kShapes.size() % 2 == 1, 2};
}

}  // namespace tester
