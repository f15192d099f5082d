#include "tester/analysis/simulation.h"

#include <fmt/core.h>

#include <algorithm>
#include <ctime>
#include <mutex>

#include "tester/analysis/batch_stream.h"
#include "tester/analysis/census.h"
#include "tester/analysis/recording.h"
#include "tester/analysis/stack_distance.h"

namespace tester {
namespace {

// Beyond the largest cache's size, a streaming census may use this many words: a few MiB.
constexpr uint64_t kFreeCensusWords = 1 << 17;
// After this many accesses for each of its pages, a cache has cost less than the wait for it.
constexpr uint64_t kLookAheadPerPage = 16;
// At this size, any split into levels leaves one of them a page.
constexpr uint64_t kLeastLevelledSize = kLevelCount;

double ThreadSeconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + static_cast<double>(now.tv_nsec) * 1e-9;
}

bool HasOpt(const SimulationPlan& plan) {
  return std::ranges::any_of(plan.designs, &CacheDesign::IsOpt);
}

uint64_t LargestSsd(const SimulationPlan& plan) {
  uint64_t largest = 0;
  for (const CacheDesign& design : plan.designs) largest = std::max(largest, design.ssd_pages);
  return largest;
}

bool NeedsWholeTrace(const SimulationPlan& plan) {
  return HasOpt(plan) || plan.explain || plan.warmup.percent > 0 ||
         std::ranges::any_of(plan.sizes, &CacheSize::NeedsDistinctPages);
}

// The stack distance of every access. The forward distance of one is that of its next use.
std::vector<uint32_t> StackDistances(const Recording& recording) {
  std::vector<uint32_t> all;
  all.reserve(recording.size());
  LruStack stack;
  std::vector<uint64_t> distances;
  recording.Play([&](const Accesses& batch) {
    stack.Access(batch.pages, distances);
    for (const uint64_t distance : distances) all.push_back(static_cast<uint32_t>(distance));
  });
  return all;
}

class Simulator {
 public:
  Simulator(TraceReader& trace, const SimulationPlan& plan)
      : trace_(trace),
        plan_(plan),
        largest_size_(NeedsWholeTrace(plan)
                          ? UINT64_MAX
                          : std::max(std::ranges::max(Sizes(0)), LargestSsd(plan))),
        stream_(trace, plan.jobs),
        warmup_(plan.warmup.count),
        census_(warmup_, std::max(largest_size_, kFreeCensusWords), plan.counted) {}

  Simulation Run() && {
    LookAhead();
    for (const std::vector<uint64_t> sizes = Sizes(census_.distinct_pages().value_or(0));
         const CacheDesign& design : plan_.designs) {
      for (const uint64_t size : sizes) runs_.push_back({design, size});
    }
    if (stream_.done()) {
      RunRecorded();
    } else {
      RunStreaming();
    }
    return {warmup_, census_.accesses(), census_.distinct_pages(), census_.first_uses(),
            std::move(runs_)};
  }

 private:
  std::vector<uint64_t> Sizes(uint64_t distinct_pages) const {
    const bool has_levels = std::ranges::any_of(plan_.designs, &CacheDesign::HasLevels);
    return ResolveSizes(plan_.sizes, trace_.page_size(), distinct_pages,
                        has_levels ? kLeastLevelledSize : 1);
  }

  // Records the trace until it is clear that the largest cache is worth building at its full size.
  void LookAhead() {
    const AccessConsumer consumers[] = {[&](const Accesses& batch) { recording_.Append(batch); },
                                        [&](const Accesses& batch) { census_.Add(batch); }};
    while (!stream_.done() && census_.distinct_pages().value_or(UINT64_MAX) <= largest_size_ &&
           recording_.size() / kLookAheadPerPage < largest_size_) {
      Feed(consumers);
      if (recording_.size() > NextUses::kMaxAccesses && HasOpt(plan_)) {
        throw InputError(trace_.name(),
                         fmt::format("opt takes at most {} accesses", NextUses::kMaxAccesses));
      }
    }
  }

  void RunStreaming() {
    std::vector<std::unique_ptr<SimulatedCache>> caches(runs_.size());
    std::vector<AccessConsumer> consumers(runs_.size());
    ParallelFor(plan_.jobs, runs_.size(), [&](size_t i) {
      caches[i] = runs_[i].design.Build(runs_[i].size, UINT64_MAX, nullptr);
      consumers[i] = [&, i](const Accesses& batch) { Advance(*caches[i], batch, runs_[i]); };
      recording_.Play(consumers[i]);
    });
    consumers.emplace_back([&](const Accesses& batch) { census_.Add(batch); });
    while (!stream_.done()) Feed(consumers);
    CheckWarmup();
  }

  // Here only the runs in progress hold a cache.
  void RunRecorded() {
    if (plan_.warmup.percent > 0) {
      warmup_ = plan_.warmup.Of(recording_.size());
      census_ = Census(warmup_, SIZE_MAX, plan_.counted);
      recording_.Play([&](const Accesses& batch) { census_.Add(batch); });
    }
    CheckWarmup();
    if (HasOpt(plan_)) next_uses_ = std::make_unique<NextUses>(recording_, plan_.counted);
    if (HasOpt(plan_) && plan_.explain) stack_distances_ = StackDistances(recording_);

    std::mutex mutex;
    size_t finished = 0;  // guarded by mutex
    ParallelFor(plan_.explain ? 1 : plan_.jobs, runs_.size(), [&](size_t i) {
      RunResult& run = runs_[i];
      const auto cache = run.design.Build(run.size, census_.distinct_pages().value_or(UINT64_MAX),
                                          next_uses_.get());
      recording_.Play([&](const Accesses& batch) { Advance(*cache, batch, run); });
      const std::lock_guard lock(mutex);
      if (plan_.progress) plan_.progress(fmt::format("{} of {} runs", ++finished, runs_.size()));
    });
  }

  void Feed(std::span<const AccessConsumer> consumers) {
    stream_.Feed(consumers);
    if (plan_.progress) plan_.progress(fmt::format("{} accesses", stream_.position()));
  }

  void Advance(SimulatedCache& cache, const Accesses& batch, RunResult& run) const {
    const double start = ThreadSeconds();
    if (plan_.explain) {
      Explain(cache, batch, run);
    } else {
      cache.Run(batch.Before(warmup_));
      batch.From(warmup_).Split(plan_.counted, [&](const Accesses& part, bool is_counted) {
        Counts counts = cache.Run(part);
        if (!is_counted) counts.level_hits = {};
        if (plan_.counted == Counted::kReads) counts.writebacks = 0;
        run.counts += counts;
      });
    }
    run.seconds += ThreadSeconds() - start;
  }

  void Explain(SimulatedCache& cache, const Accesses& batch, RunResult& run) const {
    for (size_t i = 0; i < batch.size(); ++i) {
      ExplainedAccess access{batch.start + i, batch.pages[i], batch.writes[i] != 0, {}, {}};
      access.outcome = cache.Step(access.page, access.write);
      if (run.design.IsOpt()) {
        const uint32_t next = (*next_uses_)[access.position];
        access.forward_distance =
            next == NextUses::kNever ? kInfiniteDistance : stack_distances_[next];
      }
      if (access.position >= warmup_) run.counts += access.outcome.counts;
      plan_.explain(run, access);
    }
  }

  void CheckWarmup() const {
    if (census_.accesses() != 0) return;
    if (warmup_ < stream_.position()) throw InputError(trace_.name(), "it has no reads to count");
    throw InputError(trace_.name(), fmt::format("a warm-up of {} leaves none of its {} accesses",
                                                warmup_, stream_.position()));
  }

  TraceReader& trace_;
  const SimulationPlan& plan_;
  uint64_t largest_size_;  // as good as infinite, if the whole trace is needed
  BatchStream stream_;
  uint64_t warmup_;
  Census census_;
  Recording recording_;
  std::unique_ptr<NextUses> next_uses_;
  std::vector<uint32_t> stack_distances_;
  std::vector<RunResult> runs_;
};

}  // namespace

Simulation Simulate(TraceReader& trace, const SimulationPlan& plan) {
  if (plan.sizes.empty()) return {};
  return Simulator(trace, plan).Run();
}

}  // namespace tester
