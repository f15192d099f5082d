#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "tester/analysis/lru_curve.h"
#include "tester/reports/chart.h"
#include "tester/reports/table.h"

namespace tester {

// What `distance` says about a curve.
class CurveReport {
 public:
  CurveReport(const LruCurve& curve, uint64_t page_size, std::optional<double> target_percent);

  std::vector<std::string> Notes() const;
  NamedCells Summary() const;
  Chart Plot(const std::string& title) const;

  // Every size up to the one where the curve ends; of an estimate, those that it can tell apart.
  std::vector<uint64_t> AllSizes() const;
  // A screenful: every size of a short curve, and of a long one two for each doubling.
  std::vector<uint64_t> SummarySizes() const;

  // `sizes` ascend. Each row also counts the distances since the size before, as a histogram.
  void ForEachRow(const std::vector<uint64_t>& sizes,
                  const std::function<void(std::vector<Cell>)>& use) const;
  Table MakeTable(const std::vector<uint64_t>& sizes) const;

 private:
  bool IsEstimate() const { return curve_.sample_rate() < 1; }
  std::optional<uint64_t> TargetSize(double percent) const;
  std::string TargetNote(double percent) const;

  const LruCurve& curve_;
  uint64_t page_size_;
  std::optional<double> target_percent_;
  std::vector<uint64_t> steps_;  // never empty
};

}  // namespace tester
