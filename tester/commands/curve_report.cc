#include "tester/commands/curve_report.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "tester/cli/quantities.h"
#include "tester/commands/hit_rates.h"

namespace tester {
namespace {

constexpr uint64_t kShortCurve = 40;
constexpr uint64_t kPlotPointsPerDoubling = 16;
// With fewer, an estimate is often several points out.
constexpr uint64_t kEnoughSampledPages = 1000;

// From `first` to `last`, splitting each doubling into `parts`, which is a power of two.
std::vector<uint64_t> SpacedSizes(uint64_t first, uint64_t last, uint64_t parts) {
  std::vector<uint64_t> sizes;
  for (uint64_t size = 1; size < last;
       size += std::max<uint64_t>(std::bit_floor(size) / parts, 1)) {
    if (size >= first) sizes.push_back(size);
  }
  sizes.push_back(last);
  return sizes;
}

}  // namespace

CurveReport::CurveReport(const LruCurve& curve, uint64_t page_size,
                         std::optional<double> target_percent)
    : curve_(curve), page_size_(page_size), target_percent_(target_percent), steps_(curve.Steps()) {
  if (steps_.empty()) steps_ = {1};
}

std::vector<std::string> CurveReport::Notes() const {
  std::vector<std::string> notes = {"Accesses: " + FormatCount(curve_.accesses())};
  if (IsEstimate()) {
    notes.push_back(
        fmt::format("Sample: {:.3g}% of the pages, which is {}{}. What follows is an estimate",
                    100 * curve_.sample_rate(), FormatCount(curve_.sampled_pages()),
                    curve_.sampled_pages() < kEnoughSampledPages ? " and too few to trust" : ""));
  }
  const uint64_t distinct = curve_.distinct_pages();
  std::ranges::move(DistinctPageNotes(distinct, page_size_, distinct, curve_.accesses()),
                    std::back_inserter(notes));
  if (target_percent_) notes.push_back(TargetNote(*target_percent_));
  return notes;
}

std::optional<uint64_t> CurveReport::TargetSize(double percent) const {
  const uint64_t accesses = curve_.accesses();
  constexpr double kNudge = 1 - 1e-14;  // 0.1 is a little more in binary, yet 0.1% of 1000 is 1
  const double hits = std::ceil(static_cast<double>(accesses) * percent / 100 * kNudge);
  const std::optional<uint64_t> size = curve_.SmallestSizeWith(static_cast<uint64_t>(hits));
  return size == 0 ? 1 : size;
}

std::string CurveReport::TargetNote(double percent) const {
  const std::optional<uint64_t> size = TargetSize(percent);
  if (!size) return fmt::format("No LRU size reaches a hit rate of {}%", percent);
  return fmt::format("Smallest LRU size that reaches a hit rate of {}%: {} page{} ({})", percent,
                     *size, *size == 1 ? "" : "s", FormatPages(*size, page_size_));
}

NamedCells CurveReport::Summary() const {
  const uint64_t accesses = curve_.accesses();
  NamedCells summary = {{"accesses", accesses},
                        {"sample_rate", curve_.sample_rate()},
                        {"distinct_pages", curve_.distinct_pages()},
                        {"best_hit_ratio", Ratio(accesses - curve_.distinct_pages(), accesses)}};
  if (target_percent_) {
    const std::optional<uint64_t> size = TargetSize(*target_percent_);
    summary.emplace_back("target_hit_ratio", *target_percent_ / 100);
    summary.emplace_back("target_size", size ? Cell(*size) : Cell());
  }
  return summary;
}

Chart CurveReport::Plot(const std::string& title) const {
  Series lru{"lru", {}};
  const uint64_t first = IsEstimate() ? steps_.front() : 1;
  const uint64_t last = std::max(steps_.back(), curve_.distinct_pages());
  for (const uint64_t size : SpacedSizes(first, last, kPlotPointsPerDoubling)) {
    lru.points.push_back(
        {static_cast<double>(size), std::get<double>(Ratio(curve_.Hits(size), curve_.accesses()))});
  }
  Chart chart;
  chart.title = title;
  chart.unit_bytes = page_size_;
  chart.series = {std::move(lru)};
  return chart;
}

std::vector<uint64_t> CurveReport::AllSizes() const {
  if (IsEstimate()) return steps_;
  std::vector<uint64_t> sizes(steps_.back());
  std::iota(sizes.begin(), sizes.end(), 1);
  return sizes;
}

std::vector<uint64_t> CurveReport::SummarySizes() const {
  if (steps_.back() <= kShortCurve) return AllSizes();
  return SpacedSizes(IsEstimate() ? steps_.front() : 1, steps_.back(), 2);
}

void CurveReport::ForEachRow(const std::vector<uint64_t>& sizes,
                             const std::function<void(std::vector<Cell>)>& use) const {
  const uint64_t accesses = curve_.accesses();
  uint64_t hits_before = 0;
  for (const uint64_t size : sizes) {
    const uint64_t hits = curve_.Hits(size);
    use({size, FormatPages(size, page_size_), hits - hits_before, hits, accesses - hits,
         Ratio(hits, accesses), Ratio(accesses - hits, accesses)});
    hits_before = hits;
  }
}

Table CurveReport::MakeTable(const std::vector<uint64_t>& sizes) const {
  Table table;
  table.columns = {
      {"size", "Distance", Unit::kCount},       {"", "Cache size", Unit::kCount},
      {"count", "Count", Unit::kCount},         {"hits", "Hits", Unit::kCount},
      {"misses", "Misses", Unit::kCount},       {"hit_ratio", "Hit rate", Unit::kRatio},
      {"miss_ratio", "Miss rate", Unit::kRatio}};
  ForEachRow(sizes, [&](std::vector<Cell> row) { table.rows.push_back(std::move(row)); });
  return table;
}

}  // namespace tester
