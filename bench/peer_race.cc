#include "bench/peer_race.h"

#include <fmt/core.h>
#include <malloc.h>

#include <map>
#include <random>

#include "bench/arena.h"
#include "bench/huge_pages.h"

namespace bench {
namespace {

// Two caches of one library can differ by a tenth, for as long as they live, by where their memory
// happens to lie. That would drown the ratio between two releases, so each enters several.
constexpr size_t kCopiesOfOurs = 4;

struct Tally {
  Series speeds;
  size_t hits = 0;
  size_t operations = 0;
};

struct Contender {
  Team team;
  std::string setting;
  std::vector<std::unique_ptr<Arena>> copies;  // each plays every turn
  size_t next_slice = 0;
  std::map<std::pair<Operation, size_t>, Tally> tallies{};  // by operation and threads

  Operation Nearest(Operation wanted) const { return copies.front()->Nearest(wanted); }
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
    EnterOurs();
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
    for (const auto* group : {&ours_, &peers_}) {
      for (const Contender& contender : *group) {
        const Tally& tally = contender.tallies.at({contender.Nearest(row.operation), threads});
        const double hit_ratio =
            static_cast<double>(tally.hits) / static_cast<double>(tally.operations);
        result.scores.push_back({contender.team, contender.setting, tally.speeds, 100 * hit_ratio});
      }
    }
    return result;
  }

 private:
  void EnterOurs() {
    ours_.push_back({Team::kToday, "", {}});
    if (options_.baseline) ours_.push_back({Team::kBaseline, "", {}});
    for (size_t copy = 0; copy < (workload_.IsLarge() ? 1 : kCopiesOfOurs); ++copy) {
      for (Contender& contender : ours_) {
        const Library& library =
            contender.team == Team::kToday ? options_.today : options_.baseline.value();
        AddCopy(contender, std::make_unique<Blkcache>(library, workload_.geometry));
      }
    }
    for (Contender& contender : ours_) Settle(contender);
  }

  void EnterPeers() {
    const Geometry shape = workload_.geometry;
    const bool large = workload_.IsLarge();
    for (const int bits : {0, 4, 6}) {
      if (large && bits != 4) continue;
      // With nearly all pinned, more shards are ten times slower, and would take minutes.
      if (workload_.pinned != 0 && bits != 0) continue;
      const std::string shards = fmt::format("/{}", 1 << bits);
      EnterPeer(Team::kFixedHyperClock, "fixed" + shards, MakeHyperClock(shape, bits));
      if (kHasAutoHyperClock && !large) {
        EnterPeer(Team::kAutoHyperClock, "auto" + shards, MakeAutoHyperClock(shape, bits));
      }
    }
    EnterPeer(Team::kRocksLru, "lru/64", MakeRocksLru(shape, 6, 0));
    if (!large) EnterPeer(Team::kRocksLru, "midpoint/64", MakeRocksLru(shape, 6, 0.5));
    EnterPeer(Team::kLevelDb, "leveldb", MakeLevelDb(shape));
    if (!large) EnterPeer(Team::kArray, "", std::make_unique<BareArray>(shape));
  }

  template <class Cache>
  void EnterPeer(Team team, const std::string& setting, std::unique_ptr<Cache> cache) {
    peers_.push_back({team, setting, {}});
    AddCopy(peers_.back(), std::move(cache));
    Settle(peers_.back());
  }

  template <class Cache>
  void AddCopy(Contender& contender, std::unique_ptr<Cache> cache) {
    contender.copies.push_back(
        std::make_unique<ArenaOf<Cache>>(std::move(cache), workload_, script_));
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
        for (const Operation operation : {contender.Nearest(row.operation), Plain(row.operation)}) {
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
    const size_t first = contender.next_slice;
    contender.next_slice += 2 * threads;
    double seconds = 0;
    for (const auto& arena : contender.copies) {
      std::array<size_t, 2> hits{};
      seconds += cores_.Time(
          threads, [&](size_t thread) { arena->Play(operation, first + thread); },
          [&](size_t thread) { hits[thread] = arena->Play(operation, first + threads + thread); });
      tally.hits += hits[0] + hits[1];
    }
    const size_t operations = contender.copies.size() * threads * workload_.slice;
    tally.speeds.push_back(static_cast<double>(operations) / seconds / 1e6);
    tally.operations += operations;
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
