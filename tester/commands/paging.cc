#include <fmt/core.h>

#include <chrono>

#include "tester/analysis/batch_stream.h"
#include "tester/analysis/cache_design.h"
#include "tester/analysis/page_set.h"
#include "tester/analysis/recording.h"
#include "tester/cli/progress.h"
#include "tester/cli/quantities.h"
#include "tester/cli/trace_flags.h"
#include "tester/commands/commands.h"
#include "tester/reports/output.h"

namespace tester {
namespace {

class PagingCommand final : public Command {
 public:
  Help Describe() const override {
    return {"paging", "Compare the page faults and write-backs of LRU and CFLRU",
            "tester generate zipf --format rw -o memory.txt\n"
            "tester paging memory.txt -s 64,256,1024",
            "CFLRU is a form of LRU that evicts clean pages first, in order to write back fewer "
            "dirty pages."};
  }

  void Declare(Flags& flags) override {
    DeclareSizes(flags, &sizes_,
                 "Simulate these memory sizes, given in frames, in bytes (64MiB) or as a share of "
                 "the trace's distinct pages (default 4096,8192,16384,32768,65536)");
    trace_flags_.Declare(flags, "trace");
    DeclareJobs(flags, &jobs_);
  }

  int Run() override {
    if (sizes_.empty()) sizes_ = {4096, 8192, 16384, 32768, 65536};
    const std::unique_ptr<TraceReader> trace = trace_flags_.Open();
    CheckSizes(sizes_, trace->page_size());
    Record(*trace);
    const std::vector<uint64_t> frames = ResolveSizes(sizes_, trace->page_size(), pages_.size());
    Print("LRU policy:\n" + RunPolicy("lru", frames));
    FlushStandardOutput();
    Print("\nCFLRU policy:\n" + RunPolicy("cflru", frames));
    return 0;
  }

 private:
  void Record(TraceReader& trace) {
    Progress progress;
    const AccessConsumer consumers[] = {[&](const Accesses& batch) { recording_.Append(batch); },
                                        [&](const Accesses& batch) { pages_.Add(batch.pages); }};
    for (BatchStream stream(trace, jobs_); !stream.done();) {
      stream.Feed(consumers);
      progress.Show(fmt::format("{} accesses", stream.position()));
    }
  }

  std::string RunPolicy(const CacheDesign& design, const std::vector<uint64_t>& frames) const {
    const auto start = std::chrono::steady_clock::now();
    std::vector<Counts> counts(frames.size());
    ParallelFor(jobs_, frames.size(), [&](size_t i) {
      const auto cache = design.Build(frames[i], pages_.size(), nullptr);
      recording_.Play([&](const Accesses& batch) { counts[i] += cache->Run(batch); });
    });
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;

    std::string text = "Frame\tHit\t\tMiss\t\tPage fault ratio\tWrite back count\n";
    for (size_t i = 0; i < frames.size(); ++i) {
      const uint64_t misses = recording_.size() - counts[i].hits();
      const double ratio = static_cast<double>(misses) / static_cast<double>(recording_.size());
      text += fmt::format("{}\t{}\t{}\t\t{:.10f}\t\t{}\n", frames[i], counts[i].hits(), misses,
                          ratio, counts[i].writebacks);
    }
    return text + fmt::format("Elapsed time: {:.6f} sec\n", elapsed.count());
  }

  TraceFlags trace_flags_;
  std::vector<CacheSize> sizes_;
  unsigned jobs_ = 0;
  Recording recording_{UINT64_MAX};  // all in memory, so that the times hold no I/O
  PageSet pages_;
};

}  // namespace

std::unique_ptr<Command> MakePagingCommand() { return std::make_unique<PagingCommand>(); }

}  // namespace tester
