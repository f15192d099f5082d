// Lets the contenders take turns at one workload.

#pragma once

#include <optional>
#include <string>
#include <vector>

#include "bench/cores.h"
#include "bench/library.h"
#include "bench/workloads.h"

namespace bench {

// The contenders of one team differ only in their settings.
enum class Team {
  kToday,
  kBaseline,
  kFixedHyperClock,
  kAutoHyperClock,
  kRocksLru,
  kLevelDb,
  kArray
};

struct RaceOptions {
  Library today{};
  std::optional<Library> baseline;
  bool with_peers = true;
  size_t rounds = 15;
  size_t max_threads = 2;
  std::string trace;
};

using Series = std::vector<double>;  // a value for each round

struct Score {
  Team team;
  std::string setting;
  Series speeds;  // in millions of operations a second
  double hit_percent;
};

struct RowResult {
  std::string name;
  size_t threads;
  std::vector<Score> scores;
  Series plain_speeds;  // of today's library, at the row's Plain() operation
  Series line_nanoseconds;
  double huge_share;  // of the memory, once the peers were filled
};

std::vector<RowResult> Race(const Workload& workload, const RaceOptions& options, CorePair& cores);

std::string RocksDbVersion();

}  // namespace bench
