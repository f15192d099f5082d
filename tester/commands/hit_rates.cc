#include "tester/commands/hit_rates.h"

#include <fmt/core.h>

#include <map>

#include "tester/analysis/cache_design.h"
#include "tester/cli/quantities.h"

namespace tester {
namespace {

Chart HitRateChart(const std::string& trace, const std::vector<HitRateRow>& rows) {
  Chart chart;
  chart.title = trace;
  std::map<std::string, size_t> series_of;
  for (const HitRateRow& row : rows) {
    const auto [entry, is_new] = series_of.emplace(row.policy, chart.series.size());
    const bool is_opt = row.policy.substr(0, row.policy.find('@')) == kOptPolicy;
    if (is_new) chart.series.push_back({row.policy, {}, is_opt});
    chart.series[entry->second].points.push_back(
        {static_cast<double>(row.size), std::get<double>(Ratio(row.hits, row.accesses))});
  }
  return chart;
}

}  // namespace

Section HitRateSection(const std::string& trace, const std::vector<HitRateRow>& rows) {
  Section section;
  section.charts = {HitRateChart(trace, rows)};
  section.table.columns = {{"trace", ""},
                           {"policy", "Policy"},
                           {"size", "Capacity", Unit::kCount},
                           {"accesses", "Accesses", Unit::kCount},
                           {"hits", "Hits", Unit::kCount},
                           {"misses", "Misses", Unit::kCount},
                           {"hit_ratio", "Hit rate", Unit::kRatio},
                           {"writebacks", "Write-backs", Unit::kCount},
                           {"seconds", "Time", Unit::kSeconds}};
  for (const HitRateRow& row : rows) {
    section.table.rows.push_back({trace, row.policy, row.size, row.accesses, row.hits,
                                  row.accesses - row.hits, Ratio(row.hits, row.accesses),
                                  row.writebacks, row.seconds ? Cell(*row.seconds) : Cell()});
  }
  return section;
}

std::vector<std::string> DistinctPageNotes(uint64_t distinct_pages, uint64_t page_size,
                                           uint64_t first_uses, uint64_t accesses) {
  return {fmt::format("Distinct pages: {} ({})", FormatCount(distinct_pages),
                      FormatPages(distinct_pages, page_size)),
          fmt::format("Best possible hit rate: {} (the {} first uses miss in any cache)",
                      FormatCell(Ratio(accesses - first_uses, accesses), Unit::kRatio),
                      FormatCount(first_uses))};
}

}  // namespace tester
