// Times the simulator's policies on one core, beside LRU from std::unordered_map and std::list.
//
//   sim_bench TRACE [PAGES] [--benchmark_...]

#include <fmt/core.h>

#include <list>
#include <unordered_map>

#include "bench/medians.h"
#include "tester/analysis/batch_stream.h"
#include "tester/analysis/online_cache.h"
#include "tester/analysis/recording.h"
#include "tester/analysis/simulation.h"

namespace bench {
namespace {

using tester::Accesses;
using tester::Recording;

// The map is sized in advance, and a hit splices. With kReuseNodes a miss does not allocate either.
template <bool kReuseNodes>
uint64_t StandardLruHits(const Recording& trace, size_t capacity) {
  std::list<uint64_t> order;
  std::unordered_map<uint64_t, std::list<uint64_t>::iterator> places;
  places.reserve(capacity);
  uint64_t hits = 0;
  trace.Play([&](const Accesses& batch) {
    for (const uint64_t page : batch.pages) {
      if (const auto found = places.find(page); found != places.end()) {
        ++hits;
        order.splice(order.end(), order, found->second);
      } else if (kReuseNodes && order.size() == capacity) {
        auto node = places.extract(order.front());
        node.key() = order.front() = page;
        places.insert(std::move(node));
        order.splice(order.end(), order, order.begin());
      } else {
        if (order.size() == capacity) {
          places.erase(order.front());
          order.pop_front();
        }
        places.emplace(page, order.insert(order.end(), page));
      }
    }
  });
  return hits;
}

uint64_t SimulatedHits(const Recording& trace, const std::string& policy, size_t capacity) {
  const auto cache = tester::MakeOnlineCache(policy, capacity);
  uint64_t hits = 0;
  trace.Play([&](const Accesses& batch) { hits += cache->Run(batch).hits(); });
  return hits;
}

// What `tester sim -j 1 -p lru` does, from opening the file.
uint64_t WholeRunHits(const std::string& path, size_t capacity) {
  const tester::SimulationPlan plan = {.designs = {"lru"}, .sizes = {capacity}, .jobs = 1};
  return tester::Simulate(*tester::OpenTrace(path), plan).runs[0].counts.hits();
}

int Run(const std::string& path, size_t capacity, int argc, char** argv) {
  Recording trace(UINT64_MAX);
  const auto reader = tester::OpenTrace(path);
  const tester::AccessConsumer record = [&](const Accesses& batch) { trace.Append(batch); };
  for (tester::BatchStream stream(*reader, 1); !stream.done();) stream.Feed({&record, 1});

  std::vector<std::string> names;
  const auto add = [&](const std::string& name, const std::function<uint64_t()>& count_hits) {
    names.push_back(name);
    benchmark::RegisterBenchmark(name.c_str(), [&trace, count_hits](benchmark::State& state) {
      while (state.KeepRunning()) state.counters["hits"] = static_cast<double>(count_hits());
      state.SetItemsProcessed(state.iterations() * static_cast<int64_t>(trace.size()));
    })->Unit(benchmark::kMillisecond);
  };
  add("std", [&] { return StandardLruHits<false>(trace, capacity); });
  add("std-reusing", [&] { return StandardLruHits<true>(trace, capacity); });
  add("lru-from-file", [&] { return WholeRunHits(path, capacity); });
  for (const std::string& policy : tester::OnlinePolicyNames()) {
    add(policy, [&, policy] { return SimulatedHits(trace, policy, capacity); });
  }

  Medians medians(argc, argv);
  medians.RunRegistered();
  fmt::print("{:14}{:>10}{:>14}{:>8}{:>16}\n", "", "hits", "M accesses/s", "x std",
             "x std-reusing");
  for (const std::string& name : names) {
    const double speed = medians.MillionsPerSecond(name);
    if (speed == 0) continue;
    fmt::print("{:14}{:10.0f}{:14.1f}{:8.1f}{:16.1f}\n", name, medians.Of(name, "hits"), speed,
               speed / medians.MillionsPerSecond("std"),
               speed / medians.MillionsPerSecond("std-reusing"));
  }
  return 0;
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) try {
  if (argc < 2 || argv[1][0] == '-') {
    fmt::print(stderr, "usage: sim_bench TRACE [PAGES] [--benchmark_...]\n");
    return 2;
  }
  const int used = argc > 2 && argv[2][0] != '-' ? 2 : 1;
  const std::string path = argv[1];
  const size_t capacity = used == 2 ? std::stoul(argv[2]) : 32768;
  argv[used] = argv[0];
  return bench::Run(path, capacity, argc - used, argv + used);
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
