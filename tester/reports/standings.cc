#include "tester/reports/standings.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>

namespace tester {
namespace {

// Consecutive sizes with the same winners.
struct Reign {
  std::string verdict;  // "arc wins", "lru and clock tie"
  double first_size;
  double last_size;
  size_t sizes;
};

std::string Join(const std::vector<std::string>& items, std::string_view separator,
                 std::string_view last_separator) {
  std::string out;
  for (size_t i = 0; i < items.size(); ++i) {
    if (i > 0) out += i + 1 == items.size() ? last_separator : separator;
    out += items[i];
  }
  return out;
}

std::string Verdict(const std::vector<Standing>& ranks) {
  std::vector<std::string> winners;
  std::vector<std::string> losers;
  for (const Standing& rank : ranks) {
    (rank.value == ranks.front().value ? winners : losers).push_back(rank.series->name);
  }
  if (winners.size() == 1) return winners.front() + " wins";
  if (losers.empty() && winners.size() > 2) return "all tie";
  if (winners.size() > losers.size() + 2) {
    return fmt::format("all but {} tie", Join(losers, ", ", " and "));
  }
  return Join(winners, ", ", " and ") + " tie";
}

std::vector<Reign> FindReigns(const std::vector<Standings>& contests) {
  std::vector<Reign> reigns;
  for (const auto& [size, ranks] : contests) {
    const std::string verdict = Verdict(ranks);
    if (reigns.empty() || reigns.back().verdict != verdict) reigns.push_back({verdict, size, 0, 0});
    reigns.back().last_size = size;
    ++reigns.back().sizes;
  }
  return reigns;
}

std::string DescribeReign(const Reign& reign, const Chart& chart) {
  const std::string last = chart.SizeText(reign.last_size);
  if (reign.sizes == 1) return fmt::format("{} at {}", reign.verdict, last);
  const std::string first = chart.unit_bytes == 0 ? FormatCell(reign.first_size, Unit::kCount)
                                                  : chart.SizeText(reign.first_size);
  return fmt::format("{} from {} to {}", reign.verdict, first, last);
}

// Where the lead changes too often to list, the longest reigns stand for the rest.
std::string DescribeContests(const std::vector<Standings>& contests, const Chart& chart) {
  constexpr size_t kMostClauses = 10;
  std::vector<Reign> reigns = FindReigns(contests);
  const bool abridged = reigns.size() > kMostClauses;
  while (reigns.size() > (abridged ? kMostClauses / 2 : kMostClauses)) {
    reigns.erase(std::ranges::min_element(reigns, {}, &Reign::sizes));
  }
  std::vector<std::string> clauses;
  clauses.reserve(reigns.size() + 1);
  for (const Reign& reign : reigns) clauses.push_back(DescribeReign(reign, chart));
  if (abridged) clauses.emplace_back("at the other sizes the lead keeps changing");
  return Join(clauses, "; ", "; ");
}

std::string DescribeOnlySeries(const std::vector<Standings>& all, const Chart& chart) {
  const auto at = [&](const Standings& standings) {
    return fmt::format("{} at {}", FormatCell(standings.ranks.front().value, chart.unit),
                       chart.SizeText(standings.size));
  };
  const std::string& name = all.front().ranks.front().series->name;
  if (all.size() == 1) return fmt::format("{} gives {}", name, at(all.front()));
  return fmt::format("{} goes from {} to {}", name, at(all.front()), at(all.back()));
}

}  // namespace

std::string Chart::SizeText(double size) const {
  return unit_bytes == 0 ? CountText(size) : FormatBytes(size * static_cast<double>(unit_bytes));
}

std::string Chart::CountText(double size) const {
  return fmt::format("{} {}", FormatCell(size, Unit::kCount),
                     size_unit.substr(0, size_unit.size() - (size == 1 ? 1 : 0)));
}

std::vector<Standings> RankBySize(const Chart& chart) {
  std::map<double, std::vector<Standing>> by_size;
  for (const Series& series : chart.series) {
    for (const auto& [size, value] : series.points) {
      if (size <= 0 || !std::isfinite(size) || !std::isfinite(value)) continue;
      std::vector<Standing>& ranks = by_size[size];
      if (ranks.empty() || ranks.back().series != &series) ranks.push_back({&series, value});
    }
  }
  const auto order = [&](const Standing& rank) {
    return std::tuple(chart.lower_is_better ? rank.value : -rank.value, !rank.series->bound,
                      rank.series);
  };
  std::vector<Standings> all;
  for (auto& [size, ranks] : by_size) {
    std::ranges::sort(ranks, {}, order);
    all.push_back({size, std::move(ranks)});
  }
  return all;
}

std::string DescribeWinners(const Chart& chart) {
  const auto contenders = std::ranges::count(chart.series, false, &Series::bound);
  std::vector<Standings> all = RankBySize(chart);
  if (contenders > 0) {
    for (Standings& standings : all) {
      std::erase_if(standings.ranks, [](const Standing& rank) { return rank.series->bound; });
    }
  }
  const size_t needed = contenders > 1 ? 2 : 1;
  std::erase_if(all, [&](const Standings& standings) { return standings.ranks.size() < needed; });
  if (all.empty()) return "No two policies have a result at the same size.";
  return fmt::format(
      "{}: {}.", chart.measure,
      contenders > 1 ? DescribeContests(all, chart) : DescribeOnlySeries(all, chart));
}

}  // namespace tester
