// Races blkcache.h against an earlier release, and against RocksDB's and LevelDB's caches.

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <charconv>
#include <filesystem>
#include <sstream>
#include <stdexcept>

#include "bench/huge_pages.h"
#include "bench/peer_race.h"
#include "bench/peer_report.h"

namespace bench {
namespace {

constexpr char kUsage[] = R"(usage: scripts/bench [peer] [FLAG]...
  --rows PREFIX,...  only the rows whose names start so
  --ours             only the library and the baseline
  --quick            --ours, and by default only the rows with targets of their own
  --turns N          of each contender in each row (15)
  --library PATH     the libblkcache.so to measure (this build's)
  --baseline PATH    the one to compare it with (scripts/bench gives release 1.1.0)
  --trace PATH       for the row trace-256, in any format that tester reads
)";

struct Flags {
  std::string rows;
  std::string library = BLKCACHE_LIBRARY;
  std::string baseline;
  RaceOptions race;
};

size_t ParseTurns(const std::string& text) {
  size_t turns = 0;
  const char* end = text.data() + text.size();
  if (std::from_chars(text.data(), end, turns).ptr != end || turns == 0) {
    throw std::invalid_argument("--turns takes a number above 0");
  }
  return turns;
}

Flags ParseFlags(const std::vector<std::string>& words) {
  Flags flags;
  for (size_t at = 0; at < words.size(); ++at) {
    const std::string& flag = words[at];
    const auto value = [&] {
      if (++at == words.size()) throw std::invalid_argument(flag + " takes a value");
      return words[at];
    };
    if (flag == "--rows") {
      flags.rows = value();
    } else if (flag == "--ours") {
      flags.race.with_peers = false;
    } else if (flag == "--quick") {
      flags.race.with_peers = false;
      if (flags.rows.empty()) flags.rows = "hit-pin,hit-part,miss-256,insert-unpinned";
    } else if (flag == "--turns") {
      flags.race.rounds = ParseTurns(value());
    } else if (flag == "--library") {
      flags.library = value();
    } else if (flag == "--baseline") {
      flags.baseline = value();
    } else if (flag == "--trace") {
      flags.race.trace = value();
    } else {
      throw std::invalid_argument("unknown flag " + flag);
    }
  }
  return flags;
}

std::vector<Workload> ChooseWorkloads(const std::string& prefixes) {
  std::vector<Workload> workloads = AllWorkloads();
  if (prefixes.empty()) return workloads;
  std::vector<std::string> chosen;
  std::istringstream list(prefixes);
  for (std::string prefix; std::getline(list, prefix, ',');) {
    const size_t before = chosen.size();
    for (const Workload& workload : workloads) {
      for (const Row& row : workload.rows) {
        if (row.name.starts_with(prefix)) chosen.push_back(row.name);
      }
    }
    if (chosen.size() == before) throw std::invalid_argument("no row starts with " + prefix);
  }
  for (Workload& workload : workloads) {
    std::erase_if(workload.rows,
                  [&](const Row& row) { return std::ranges::count(chosen, row.name) == 0; });
  }
  std::erase_if(workloads, [](const Workload& workload) { return workload.rows.empty(); });
  return workloads;
}

// Empty if it can run.
std::string ReasonToSkip(const Workload& workload, const RaceOptions& options) {
  if (workload.source == KeySource::kTrace && !std::filesystem::exists(options.trace)) {
    return options.trace.empty() ? "no --trace was given" : "there is no " + options.trace;
  }
  const long needed = options.with_peers ? 10 : 4;
  if (workload.IsLarge() && sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE) < needed << 30) {
    return fmt::format("it takes {} GiB of memory", needed);
  }
  return "";
}

void Run(Flags flags) {
  const std::vector<Workload> workloads = ChooseWorkloads(flags.rows);
  RaceOptions& options = flags.race;
  options.today = LoadLibrary(flags.library);
  if (!flags.baseline.empty()) options.baseline = LoadLibrary(flags.baseline);
  options.max_threads = std::min<size_t>(2, CoreCount());
  if (options.max_threads == 1) fmt::print("With one core, no row runs on two threads.\n");

  KeepHeapMapped();
  CorePair cores;
  PrintHeader(options);
  std::vector<RowResult> results;
  for (const Workload& workload : workloads) {
    if (const std::string reason = ReasonToSkip(workload, options); !reason.empty()) {
      for (const Row& row : workload.rows) fmt::print("{:<18} skipped: {}\n", row.name, reason);
      continue;
    }
    for (const RowResult& row : Race(workload, options, cores)) {
      PrintRow(options, row);
      results.push_back(row);
    }
    std::fflush(stdout);
  }
  if (options.with_peers) PrintHugePages(results);
  PrintTargets(results);
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv + 1, argv + argc);
  if (std::ranges::count(words, "--help") != 0) {
    std::fputs(bench::kUsage, stdout);
    return 0;
  }
  bench::Run(bench::ParseFlags(words));
} catch (const std::invalid_argument& error) {
  std::fprintf(stderr, "%s\n%s", error.what(), bench::kUsage);
  return 2;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
