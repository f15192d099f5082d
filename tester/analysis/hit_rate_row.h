#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace tester {

// One run's result, as the CSV of `sim` has it.
struct HitRateRow {
  std::string policy;
  uint64_t size = 0;
  uint64_t accesses = 0;  // above 0
  uint64_t hits = 0;
  uint64_t writebacks = 0;
  std::optional<double> seconds;
};

}  // namespace tester
