#include "tester/commands/hit_rates.h"

#include <fmt/core.h>

#include <map>

#include "tester/analysis/cache_design.h"
#include "tester/cli/quantities.h"
#include "tester/reports/standings.h"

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

// A row for each size, and a column for each policy.
Table HitRateOverview(const Chart& chart, uint64_t page_size) {
  Table table{{{"", "Pages", Unit::kCount}, {"", page_size != 0 ? "Size" : "", Unit::kCount}}, {}};
  for (const Series& series : chart.series)
    table.columns.push_back({"", series.name, Unit::kRatio});
  for (const Standings& standings : RankBySize(chart)) {
    const auto pages = static_cast<uint64_t>(standings.size);
    std::vector<Cell>& row = table.rows.emplace_back(table.columns.size());
    row[0] = pages;
    row[1] = FormatPages(pages, page_size);
    for (const Standing& rank : standings.ranks)
      row[2 + static_cast<size_t>(rank.series - chart.series.data())] = rank.value;
  }
  return table;
}

}  // namespace

Section HitRateSection(const std::string& trace, const std::vector<HitRateRow>& rows,
                       uint64_t page_size) {
  Section section;
  section.charts = {HitRateChart(trace, rows)};
  section.charts[0].unit_bytes = page_size;
  section.overview = HitRateOverview(section.charts[0], page_size);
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
