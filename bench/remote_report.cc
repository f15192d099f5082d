#include "bench/remote_report.h"

#include <cmath>
#include <cstdio>

namespace bench {
namespace {

constexpr char kBestRclone[] = "best rclone";

const Result* Find(const Row& row, const std::string& name) {
  const Result* found = nullptr;
  for (const auto& [contender, result] : row.results) {
    const bool matches = name == kBestRclone ? contender.starts_with("rclone") : contender == name;
    if (matches && (found == nullptr || result.seconds < found->seconds)) found = &result;
  }
  return found;
}

void EndLine(bool has_target, const char* target, bool met) {
  if (has_target) std::printf(" (%s: %s)", target, met ? "met" : "MISSED");
  std::printf("\n");
}

void PrintTable(const std::vector<Row>& rows, const std::vector<std::string>& columns) {
  std::printf("| %-14s |", "Seconds, MiB");
  for (const std::string& name : columns) {
    std::printf(" %14s |%s", name.c_str(), name == "auto" ? " predicted | auto/off |" : "");
  }
  const auto print_number = [](int width, std::optional<double> number) {
    number ? std::printf(" %*.2f |", width, *number) : std::printf(" %*s |", width, "-");
  };
  for (const Row& row : rows) {
    std::printf("\n| %-14s |", row.job.c_str());
    for (const std::string& name : columns) {
      const Result* const result = Find(row, name);
      result ? std::printf(" %6.2f %7.1f |", result->seconds, result->mib)
             : std::printf(" %14s |", "-");
      if (name != "auto") continue;
      const Result* const off = Find(row, "off");
      print_number(9, row.predicted);
      print_number(8, result && off ? std::optional(result->seconds / off->seconds) : std::nullopt);
    }
  }
  std::printf("\n\n");
}

// One of ours against a rival, over the jobs that both ran.
struct Comparison {
  int jobs = 0;
  double mean_speedup = 0;
  double worst_speedup = HUGE_VAL;
  std::string worst_job;
  double our_mib = 0;
  double rival_mib = 0;
};

Comparison Compare(const std::vector<Row>& rows, const std::string& our_name,
                   const std::string& name) {
  Comparison c;
  double log_sum = 0;
  for (const Row& row : rows) {
    const Result* const ours = Find(row, our_name);
    const Result* const rival = Find(row, name);
    if (ours == nullptr || rival == nullptr) continue;
    const double speedup = rival->seconds / ours->seconds;
    log_sum += std::log(speedup);
    c.mean_speedup = std::exp(log_sum / ++c.jobs);
    c.our_mib += ours->mib;
    c.rival_mib += rival->mib;
    if (speedup < c.worst_speedup) {
      c.worst_speedup = speedup;
      c.worst_job = row.job;
    }
  }
  return c;
}

void PrintAgainstRclone(const std::vector<Row>& rows, const char* ours, const char* name,
                        bool has_target) {
  const Comparison c = Compare(rows, ours, name);
  if (c.jobs == 0) return;
  std::printf("%s against %s: %.2f times as fast, by geometric mean of %d jobs", ours, name,
              c.mean_speedup, c.jobs);
  EndLine(has_target, "at least 1.6", c.mean_speedup >= 1.6);
  std::printf("  worst job: %s, %.2f times as fast", c.worst_job.c_str(), c.worst_speedup);
  EndLine(has_target, "at least 0.9", c.worst_speedup >= 0.9);
  std::printf("  bytes: %.0f MiB to %.0f, or %.2f", c.our_mib, c.rival_mib,
              c.our_mib / c.rival_mib);
  EndLine(has_target, "at most 0.5", c.our_mib <= c.rival_mib / 2);
}

void PrintUrlAgainstFilter(const std::vector<Row>& rows) {
  const Comparison c = Compare(rows, "url", "auto");
  if (c.jobs == 0) return;
  std::printf("url against auto: %.2f times as fast, by geometric mean of %d jobs", c.mean_speedup,
              c.jobs);
  // To the two places that are printed.
  EndLine(true, "no slower", c.mean_speedup >= 0.995);
  std::printf("  worst job: %s, %.2f times as fast\n", c.worst_job.c_str(), c.worst_speedup);
  std::printf("  bytes: %.0f MiB to %.0f\n", c.our_mib, c.rival_mib);
}

void PrintAgainstOff(const std::vector<Row>& rows) {
  const Comparison c = Compare(rows, "auto", "off");
  if (c.jobs == 0) return;
  std::printf("Against read-ahead=0: at worst %.2f times as long, on %s", 1 / c.worst_speedup,
              c.worst_job.c_str());
  EndLine(true, "at most 1.15", 1 / c.worst_speedup <= 1.15);
}

void PrintProfiles(const std::vector<Row>& rows, bool has_target) {
  for (const Row& row : rows) {
    const Result* const profile = Find(row, "profile");
    const Result* const off = Find(row, "off");
    if (profile == nullptr || off == nullptr) continue;
    const double speedup = off->seconds / profile->seconds;
    const double bytes = profile->mib / off->mib;
    std::printf("Profile of %s: %.1f times as fast as read-ahead=0, on %.2f times the bytes",
                row.job.c_str(), speedup, bytes);
    EndLine(has_target && (row.job == "python-start" || row.job == "desktop"),
            "at least 20, at most 2", speedup >= 20 && bytes <= 2);
  }
}

void PrintPredictions(const std::vector<Row>& rows, bool has_target) {
  int jobs = 0;
  int close = 0;
  for (const Row& row : rows) {
    const Result* const ours = Find(row, "auto");
    if (ours == nullptr || !row.predicted) continue;
    jobs++;
    if (std::abs(*row.predicted / ours->seconds - 1) <= 0.2) close++;
  }
  if (jobs == 0) return;
  std::printf("tester is within 20%% on %d of %d jobs", close, jobs);
  EndLine(has_target, "eight in nine", 9 * close >= 8 * jobs);
}

}  // namespace

void Report(const std::vector<Row>& rows, const std::vector<Contender>& contenders,
            bool standard_link) {
  std::vector<std::string> columns;
  int rclones = 0;
  for (const Contender& contender : contenders) {
    columns.push_back(contender.name);
    if (contender.kind == Contender::kRclone) rclones++;
  }
  if (rclones > 1) columns.emplace_back(kBestRclone);
  PrintTable(rows, columns);
  for (const char* ours : {"auto", "url"}) {
    PrintAgainstRclone(rows, ours, "rclone", standard_link);
    if (rclones > 1) PrintAgainstRclone(rows, ours, kBestRclone, false);
  }
  PrintUrlAgainstFilter(rows);
  PrintAgainstOff(rows);
  PrintProfiles(rows, standard_link);
  PrintPredictions(rows, standard_link);
}

}  // namespace bench
