// `tester sim --latency`: what a trace costs over a slow disk, with and without guessing.

#pragma once

#include <vector>

#include "tester/analysis/cache_design.h"
#include "tester/analysis/cache_size.h"
#include "tester/analysis/virtual_link.h"
#include "tester/cli/result_flags.h"
#include "tester/cli/trace_flags.h"

namespace tester {

struct PricingPlan {
  LinkModel link;
  std::vector<CacheDesign> designs;  // none for the array's default
  std::vector<CacheSize> sizes;      // none for a few usual ones
  unsigned jobs = 0;
};

void PrintPrices(PricingPlan plan, const TraceFlags& trace_flags, const ResultFlags& result_flags);

}  // namespace tester
