// Runs one trace through many caches:
//
//   Simulate(*OpenTrace(path), {.designs = {"lru", "opt"}, .sizes = {1000, 5000}}).runs

#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string_view>
#include <vector>

#include "tester/analysis/cache_design.h"
#include "tester/analysis/cache_size.h"
#include "tester/analysis/simulated_cache.h"
#include "tester/readers/trace_reader.h"

namespace tester {

struct RunResult {
  CacheDesign design;
  uint64_t size = 0;  // in pages
  Counts counts = {};
  double seconds = 0;  // of one core, without what all runs share, such as parsing
};

struct ExplainedAccess {
  uint64_t position;  // from 0
  uint64_t page;
  bool write;
  Outcome outcome;
  // Under opt alone: the distinct pages up to this one's next use, or kInfiniteDistance.
  std::optional<uint64_t> forward_distance;
};

struct SimulationPlan {
  std::vector<CacheDesign> designs;
  std::vector<CacheSize> sizes;
  Amount warmup = {};               // the first accesses, which run but do not count
  Counted counted = Counted::kAll;  // with kReads, there is no `explain` and no write-back
  unsigned jobs = 0;                // threads; 0 for one on every core
  // If set, the runs take turns, and it sees every access of each.
  std::function<void(const RunResult& run, const ExplainedAccess&)> explain = nullptr;
  // If set, it is told how far the work is, by one thread at a time.
  std::function<void(std::string_view)> progress = nullptr;
};

struct Simulation {
  uint64_t warmup = 0;
  uint64_t accesses = 0;  // those that count, after the warm-up
  // Unknown where counting them would have taken more memory than the caches.
  std::optional<uint64_t> distinct_pages;
  std::optional<uint64_t> first_uses;  // after the warm-up
  std::vector<RunResult> runs;         // every size of the first design, then of the next
};

// Reads the trace once. It streams, unless opt, `explain` or a percentage needs all of it first.
// Throws InputError, and std::invalid_argument for a cache that cannot be built.
Simulation Simulate(TraceReader& trace, const SimulationPlan& plan);

}  // namespace tester
