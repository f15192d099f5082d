#include "bench/peer_race.h"

#include <fmt/core.h>
#include <malloc.h>

#include <map>
#include <random>

#include "bench/arena.h"
#include "bench/huge_pages.h"

namespace bench {
namespace {

struct Tally {
  Series speeds;
  size_t hits = 0;
};

struct Contender {
  Team team;
  std::string setting;
  std::unique_ptr<Arena> arena;
  size_t next_slice = 0;
  std::map<std::pair<Operation, size_t>, Tally> tallies{};  // by operation and threads
};

class Heat {
 public:
  Heat(const Workload& workload, const RaceOptions& options, CorePair& cores)
      : workload_(workload),
        options_(options),
        cores_(cores),
        script_(MakeScript(workload, options.trace)) {
    if (options.with_peers) EnterPeers();
    // Before our libraries come, so that they have only the huge pages that they ask for.
    huge_share_ = CollapseIntoHugePages();
    Enter(ours_, Team::kToday, "", std::make_unique<Blkcache>(options.today, workload.geometry));
    if (options.baseline) {
      Enter(ours_, Team::kBaseline, "",
            std::make_unique<Blkcache>(*options.baseline, workload.geometry));
    }
  }

  // Our libraries' turns come side by side, since the ratios among them are the finest.
  void PlayRound() {
    PlayTurns(ours_, 1);
    if (options_.max_threads == 2) {
      const double before = cores_.LineNanoseconds();
      PlayTurns(ours_, 2);
      line_nanoseconds_.push_back((before + cores_.LineNanoseconds()) / 2);
    }
    for (size_t threads = 1; threads <= options_.max_threads; ++threads) PlayTurns(peers_, threads);
  }

  RowResult Result(const Row& row, size_t threads) const {
    const Series& plain = ours_.front().tallies.at({Plain(row.operation), threads}).speeds;
    RowResult result = {row.name, threads, {}, plain, line_nanoseconds_, huge_share_};
    const auto operations = static_cast<double>(options_.rounds * threads * workload_.slice);
    for (const auto* group : {&ours_, &peers_}) {
      for (const Contender& contender : *group) {
        const Tally& tally =
            contender.tallies.at({contender.arena->Nearest(row.operation), threads});
        result.scores.push_back({contender.team, contender.setting, tally.speeds,
                                 100 * static_cast<double>(tally.hits) / operations});
      }
    }
    return result;
  }

 private:
  void EnterPeers() {
    const Geometry shape = workload_.geometry;
    const bool large = workload_.IsLarge();
    for (const int bits : {0, 4, 6}) {
      if (large && bits != 4) continue;
      // With nearly all pinned, more shards are ten times slower, and would take minutes.
      if (workload_.pinned != 0 && bits != 0) continue;
      const std::string shards = fmt::format("/{}", 1 << bits);
      Enter(peers_, Team::kFixedHyperClock, "fixed" + shards, MakeHyperClock(shape, bits));
      if (kHasAutoHyperClock && !large) {
        Enter(peers_, Team::kAutoHyperClock, "auto" + shards, MakeAutoHyperClock(shape, bits));
      }
    }
    Enter(peers_, Team::kRocksLru, "lru/64", MakeRocksLru(shape, 6, 0));
    if (!large) Enter(peers_, Team::kRocksLru, "midpoint/64", MakeRocksLru(shape, 6, 0.5));
    Enter(peers_, Team::kLevelDb, "leveldb", MakeLevelDb(shape));
    if (!large) Enter(peers_, Team::kArray, "", std::make_unique<BareArray>(shape));
  }

  template <class Cache>
  void Enter(std::vector<Contender>& group, Team team, const std::string& setting,
             std::unique_ptr<Cache> cache) {
    group.push_back(
        {team, setting, std::make_unique<ArenaOf<Cache>>(std::move(cache), workload_, script_)});
    Settle(group.back());
  }

  // Brings the policy to its steady state, and each thread's malloc arena to its full size.
  void Settle(Contender& contender) {
    const Operation operation = workload_.rows.front().operation;
    if (operation != Operation::kCopyOrInsert && operation != Operation::kInsertNew) return;
    const size_t evictable = workload_.geometry.capacity - workload_.pinned;
    const size_t keys = (operation == Operation::kInsertNew ? 1 : 4) * evictable;
    for (size_t threads = 1; threads <= options_.max_threads; ++threads) {
      Tally ignored;
      while (contender.next_slice * workload_.slice < threads * keys) {
        PlayTurn(contender, operation, threads, ignored);
      }
    }
  }

  void PlayTurns(std::vector<Contender>& group, size_t threads) {
    std::vector<std::pair<Contender*, Operation>> turns;
    for (Contender& contender : group) {
      for (const Row& row : workload_.rows) {
        for (const Operation operation :
             {contender.arena->Nearest(row.operation), Plain(row.operation)}) {
          const std::pair turn(&contender, operation);
          if (std::find(turns.begin(), turns.end(), turn) == turns.end()) turns.push_back(turn);
        }
      }
    }
    std::shuffle(turns.begin(), turns.end(), random_);
    for (const auto& [contender, operation] : turns) {
      PlayTurn(*contender, operation, threads, contender->tallies[{operation, threads}]);
    }
  }

  // The untimed slice wins the processor's caches back from the last contender.
  void PlayTurn(Contender& contender, Operation operation, size_t threads, Tally& tally) {
    Arena& arena = *contender.arena;
    const size_t first = contender.next_slice;
    contender.next_slice += 2 * threads;
    std::array<size_t, 2> hits{};
    const double seconds = cores_.Time(
        threads, [&](size_t thread) { arena.Play(operation, first + thread); },
        [&](size_t thread) { hits[thread] = arena.Play(operation, first + threads + thread); });
    tally.speeds.push_back(static_cast<double>(threads * workload_.slice) / seconds / 1e6);
    tally.hits += hits[0] + hits[1];
  }

  const Workload& workload_;
  const RaceOptions& options_;
  CorePair& cores_;
  Script script_;
  std::vector<Contender> peers_;
  std::vector<Contender> ours_;
  Series line_nanoseconds_;
  double huge_share_ = 0;
  std::mt19937 random_{std::random_device()()};
};

}  // namespace

std::vector<RowResult> Race(const Workload& workload, const RaceOptions& options, CorePair& cores) {
  malloc_trim(0);  // what the last workload's peers have freed
  Heat heat(workload, options, cores);
  for (size_t round = 0; round < options.rounds; ++round) heat.PlayRound();
  std::vector<RowResult> results;
  for (const Row& row : workload.rows) {
    for (size_t threads = 1; threads <= options.max_threads; ++threads) {
      results.push_back(heat.Result(row, threads));
    }
  }
  return results;
}

std::string RocksDbVersion() { return rocksdb::GetRocksVersionAsString(); }

}  // namespace bench
