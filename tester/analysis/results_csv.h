// Reads the CSV of `sim` back, even after a spreadsheet has saved it or several were joined.

#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tester/analysis/hit_rate_row.h"

namespace tester {

struct SavedResult {
  std::string trace;
  HitRateRow row;
  std::string file;
  uint64_t line = 0;
};

// "-" is standard input. Texts keep any guard against formulas. Throws InputError, also for a file
// without a result.
std::vector<SavedResult> ReadResultsCsv(const std::string& path);

}  // namespace tester
