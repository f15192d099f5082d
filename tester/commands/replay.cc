// `tester -w`, and with no arguments the self-check.

#include <fmt/core.h>

#include <cstdio>

#include "jbod.h"
#include "tester/cli/stack_flags.h"
#include "tester/cli/words.h"
#include "tester/commands/commands.h"
#include "tester/commands/replay_disks.h"
#include "tester/replay/self_check.h"
#include "tester/reports/json.h"
#include "tester/reports/output.h"

namespace tester {
namespace {

class ReplayCommand : public Command {
 public:
  Help Describe() const override {
    return {"tester",
            "Replays a workload on the storage stack, and compares cache policies on traces.\n"
            "With no arguments, checks the libraries against their contracts.",
            "tester -w /usr/share/blkcache/traces/random-input -s 1024 > signatures.txt\n"
            "tester -w /usr/share/blkcache/traces/random-input -s 1024 -p lru --io lean --json"};
  }

  void Declare(Flags& flags) override {
    flags.Text("-w,--workload", "FILE", &workload_,
               "Replay this workload file, or standard input if FILE is -");
    flags
        .Number("-s,--size", "ENTRIES", &entries_, CACHE_MIN_ENTRIES, CACHE_MAX_ENTRIES,
                "Cache this many blocks, from 2 to 4096 (default: no cache)")
        .Needs("-w");
    flags
        .Parsed(
            "-p,--policy", "NAME",
            [this](const std::string& text) { policy_ = ParseLivePolicy(text); },
            "Use this eviction policy: " + JoinList(LivePolicyNames()) +
                " or multi-level (default mru)")
        .Needs("-s");
    levels_.Declare(flags);
    flags
        .Parsed(
            "--io", "MODE", [this](const std::string& text) { lean_ = ParseIsLean(text); },
            "Use classic I/O (the default), or lean I/O, which skips needless seeks and reads")
        .Needs("-w");
    flags.Switch("--json", &json_, "Print the results as JSON instead of the block signatures")
        .Needs("-w");
    DeclareWritePermit(flags, &write_permit_).Needs("-w");
    disks_.Declare(flags);
    flags.SetChoices("--policy", Concatenated(LivePolicyNames(), {"multi-level"}));
    flags.SetChoices("--io", {"classic", "lean"});
  }

  int Run() override {
    if (levels_.any_given() && entries_ == 0)
      throw UsageError("--levels and --level-costs require --size");
    if (workload_.empty()) return RunSelfCheck() == 0 ? 0 : 1;
    StackSetup setup = levels_.Setup(policy_, entries_);
    setup.write_permit = write_permit_;
    if (disks_.wanted()) {
      disks_.Run(workload_, setup, json_);
    } else {
      ReplayOnSimulatedDisks(setup);
    }
    return 0;
  }

 private:
  void ReplayOnSimulatedDisks(StackSetup setup) const {
    setup.lean = lean_;
    setup.print_signatures = !json_;
    WorkloadReader workload(workload_);
    ClassicStack stack(setup);
    Replay(workload, stack);

    if (json_) Print(FormatJson(Figures(workload.name(), setup, stack)));
    FlushStandardOutput();
    jbod_print_cost();
    cache_print_hit_rate();
    if (setup.level_percent) {
      fmt::print(stderr, "Level access cost: {}\n", levels_.AccessCost(stack.counters()));
    }
    if (std::ferror(stderr) != 0) throw std::runtime_error("standard error: cannot write");
  }

  NamedCells Figures(const std::string& workload, const StackSetup& setup,
                     const ClassicStack& stack) const {
    const cache_counters_t counters = stack.counters();
    NamedCells fields = {{"workload", workload},
                         {"io", IoModeName(setup.lean)},
                         {"policy", setup.Label()},
                         {"size", setup.entries},
                         {"cost", stack.cost()},
                         {"queries", counters.queries},
                         {"hits", counters.hits},
                         {"hit_ratio", Ratio(counters.hits, counters.queries)},
                         {"disk_seeks", jbod_get_command_count(JBOD_SEEK_TO_DISK)},
                         {"block_seeks", jbod_get_command_count(JBOD_SEEK_TO_BLOCK)},
                         {"block_reads", jbod_get_command_count(JBOD_READ_BLOCK)},
                         {"block_writes", jbod_get_command_count(JBOD_WRITE_BLOCK)}};
    if (setup.level_percent) {
      fields.insert(fields.end(), {{"base_hits", counters.level_hits[0]},
                                   {"second_hits", counters.level_hits[1]},
                                   {"top_hits", counters.level_hits[2]},
                                   {"level_cost", levels_.AccessCost(counters)}});
    }
    return fields;
  }

  std::string workload_;
  uint64_t entries_ = 0;
  std::string policy_ = "mru";
  LevelFlags levels_;
  DiskReplay disks_;
  bool lean_ = false;
  bool json_ = false;
  bool write_permit_ = false;
};

}  // namespace

std::unique_ptr<Command> MakeReplayCommand() { return std::make_unique<ReplayCommand>(); }

}  // namespace tester
