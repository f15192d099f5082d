// The table and plot of hit rates, which `sim` makes and `report` merges.

#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tester/analysis/hit_rate_row.h"
#include "tester/reports/page.h"

namespace tester {

// Has no heading and no notes. A page size of 0 is unknown.
Section HitRateSection(const std::string& trace, const std::vector<HitRateRow>& rows,
                       uint64_t page_size = 0);

// The distinct pages, and the hit rate that first uses leave possible.
std::vector<std::string> DistinctPageNotes(uint64_t distinct_pages, uint64_t page_size,
                                           uint64_t first_uses, uint64_t accesses);

}  // namespace tester
