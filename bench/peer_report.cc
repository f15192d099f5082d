#include "bench/peer_report.h"

#include <fmt/core.h>

#include <algorithm>
#include <string_view>

namespace bench {
namespace {

constexpr double kFarNanoseconds = 120;  // cores that share a cache take about 50, and others 240

struct Column {
  Team team;
  const char* title;
};

std::vector<Column> Columns(const RaceOptions& options) {
  std::vector<Column> columns = {{Team::kToday, "blkcache"}, {Team::kBaseline, "baseline"}};
  if (!options.with_peers) return columns;
  columns.insert(columns.end(), {{Team::kFixedHyperClock, "fixed Hyper"},
                                 {Team::kAutoHyperClock, "auto Hyper"},
                                 {Team::kRocksLru, "RocksDB LRU"},
                                 {Team::kLevelDb, "LevelDB"},
                                 {Team::kArray, "bare array"}});
  return columns;
}

// 0 if there are none.
double Median(Series values) {
  if (values.empty()) return 0;
  std::sort(values.begin(), values.end());
  return (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2;
}

// Round by round, so that the machine's drift cancels.
Series Ratios(Series over, const Series& under) {
  for (size_t round = 0; round < over.size(); ++round) over[round] /= under[round];
  return over;
}

const Score* Fastest(const RowResult& row, std::initializer_list<Team> teams) {
  const Score* best = nullptr;
  for (const Score& score : row.scores) {
    if (std::find(teams.begin(), teams.end(), score.team) == teams.end()) continue;
    if (best == nullptr || Median(score.speeds) > Median(best->speeds)) best = &score;
  }
  return best;
}

const Series& Today(const RowResult& row) { return row.scores.front().speeds; }

// 0 without a rival.
double Lead(const RowResult& row, const Score* rival) {
  return rival == nullptr ? 0 : Median(Ratios(Today(row), rival->speeds));
}

double LeadOnBaseline(const RowResult& row) { return Lead(row, Fastest(row, {Team::kBaseline})); }

std::string RatioText(double ratio) { return ratio == 0 ? "-" : fmt::format("{:.2f}", ratio); }

const RowResult* Find(const std::vector<RowResult>& rows, std::string_view name, size_t threads) {
  for (const RowResult& row : rows) {
    if (row.name == name && row.threads == threads) return &row;
  }
  return nullptr;
}

std::string OnThreads(std::string_view text, size_t threads) {
  return fmt::format("{}, {}", text, threads == 1 ? "1 thread" : "2 threads");
}

void PrintTarget(std::string_view measure, double ratio, double target) {
  const char* verdict = ratio >= target ? "met" : "MISSED";
  fmt::print("{:<68}{:>8}{:>8.2f}  {}\n", measure, ratio == 0 ? "-" : fmt::format("{:.3f}", ratio),
             target, ratio == 0 ? "not measured" : verdict);
}

void PrintGain(const std::vector<RowResult>& rows, const char* name, const char* measure,
               double target) {
  for (const size_t threads : {1U, 2U}) {
    const RowResult* row = Find(rows, name, threads);
    PrintTarget(OnThreads(measure, threads),
                row == nullptr ? 0 : Median(Ratios(Today(*row), row->plain_speeds)), target);
  }
}

// The cores may move during a row, so each round counts as near or far by itself.
void PrintScaling(const std::vector<RowResult>& rows) {
  Series near;
  Series far;
  if (const RowResult* two = Find(rows, "insert-unpinned", 2)) {
    const Series ratios = Ratios(Today(*two), Today(*Find(rows, two->name, 1)));
    for (size_t round = 0; round < ratios.size(); ++round) {
      (two->line_nanoseconds[round] < kFarNanoseconds ? near : far).push_back(ratios[round]);
    }
  }
  const auto print = [](const char* cores, const Series& ratios, double target) {
    PrintTarget(fmt::format("Insertions on two threads, to one, on {} cores ({} rounds)", cores,
                            ratios.size()),
                Median(ratios), target);
  };
  print("near", near, 1.4);
  print("far", far, 1.0);
}

void PrintLeadsOnBaseline(const std::vector<RowResult>& rows) {
  for (const size_t threads : {1U, 2U}) {
    const RowResult* row = Find(rows, "miss-256", threads);
    PrintTarget(OnThreads("Misses of 256 B, to the baseline", threads),
                row == nullptr ? 0 : LeadOnBaseline(*row), threads == 1 ? 1.15 : 1.3);
  }
  const RowResult* worst = nullptr;
  for (const RowResult& row : rows) {
    if (row.name == "miss-256" || LeadOnBaseline(row) == 0) continue;
    if (worst == nullptr || LeadOnBaseline(row) < LeadOnBaseline(*worst)) worst = &row;
  }
  const std::string measure = "Every other row, to the baseline";
  if (worst == nullptr) return PrintTarget(measure, 0, 0.97);
  PrintTarget(fmt::format("{} ({})", measure, OnThreads(worst->name, worst->threads)),
              LeadOnBaseline(*worst), 0.97);
}

}  // namespace

void PrintHeader(const RaceOptions& options) {
  fmt::print("blkcache {}, under the policy {}", options.today.version(),
             options.today.policy_name(0));
  if (options.baseline) fmt::print("; baseline {}", options.baseline->version());
  if (options.with_peers) fmt::print("; RocksDB {}", RocksDbVersion());
  fmt::print("\nMillion operations a second (hit ratio), as the median of {} turns\n",
             options.rounds);
  fmt::print("{:<18}{:>8}{:>8}", "workload", "threads", "line ns");
  for (const Column& column : Columns(options)) fmt::print("{:>15}", column.title);
  fmt::print("{:>13}{}\n", "to baseline", options.with_peers ? "  to peer  best peer/shards" : "");
}

void PrintRow(const RaceOptions& options, const RowResult& row) {
  fmt::print("{:<18}{:>8}{:>8}", row.name, row.threads,
             row.threads == 1 ? "" : fmt::format("{:.0f}", Median(row.line_nanoseconds)));
  for (const Column& column : Columns(options)) {
    const Score* score = Fastest(row, {column.team});
    fmt::print("{:>15}", score == nullptr ? "-"
                                          : fmt::format("{:.1f} ({:3.0f}%)", Median(score->speeds),
                                                        score->hit_percent));
  }
  fmt::print("{:>13}", RatioText(LeadOnBaseline(row)));
  if (const Score* peer = Fastest(
          row, {Team::kFixedHyperClock, Team::kAutoHyperClock, Team::kRocksLru, Team::kLevelDb})) {
    fmt::print("{:>9}  {}", RatioText(Lead(row, peer)), peer->setting);
  }
  fmt::print("\n");
}

void PrintHugePages(const std::vector<RowResult>& rows) {
  if (rows.empty()) return;
  const auto [least, most] = std::ranges::minmax_element(rows, {}, &RowResult::huge_share);
  fmt::print("\nHuge pages for the peers {}: {:.0f}% ({}) to {:.0f}% of the memory was in them\n",
             least->huge_share >= 0.8 ? "worked" : "FELL SHORT", 100 * least->huge_share,
             least->name, 100 * most->huge_share);
}

void PrintTargets(const std::vector<RowResult>& rows) {
  fmt::print("\n{:<68}{:>8}{:>8}\n", "measure", "ratio", "target");
  PrintGain(rows, "hit-pin-batch-4k", "Pins in batches of 32, to single pins", 1.5);
  PrintGain(rows, "hit-part-4k", "An 8-byte part, to pin, read and unpin", 1.25);
  PrintScaling(rows);
  PrintLeadsOnBaseline(rows);
}

}  // namespace bench
