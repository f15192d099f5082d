#include <fmt/core.h>

#include "mdadm/src/planner/extent_set.h"
#include "mdadm/src/profile/profile_file.h"
#include "tester/analysis/disk_requests.h"
#include "tester/cli/trace_flags.h"
#include "tester/commands/commands.h"
#include "tester/reports/output.h"

namespace tester {
namespace {

using blk::jbod::Extent;
using blk::profile::kMostRanges;

// In pages. It stops once it has more than a profile can hold.
std::vector<Extent> FirstReads(TraceReader& trace) {
  std::vector<Extent> ranges;
  blk::planner::ExtentSet seen;
  while (ranges.size() <= kMostRanges) {
    const std::optional<DiskRequest> request = NextDiskRequest(trace);
    if (!request) break;
    if (request->write) continue;
    seen.ForEachGap(request->pages, [&](Extent fresh) {
      if (ranges.empty() || ranges.back().end != fresh.begin) ranges.push_back(fresh);
      ranges.back().end = fresh.end;
    });
    seen.Add(request->pages);
  }
  return ranges;
}

// Their keys are numbers, but not places on a disk.
void RefuseObjectsAndMemory(const TraceReader& trace) {
  for (const std::string_view format :
       {"oracle-general", "rw", "address-rw", "lackey", "pinatrace"}) {
    if (trace.format() != format) continue;
    throw InputError(trace.name(),
                     fmt::format("this needs a trace of one disk, but the {} format names objects "
                                 "or memory",
                                 format));
  }
}

class ProfileCommand final : public Command {
 public:
  Help Describe() const override {
    return {"profile", "Make a start-up profile from a trace",
            "printf 'op,offset,size\\nread,0,65536\\nread,1048576,4096\\n' > boot.csv\n"
            "tester profile boot.csv -o boot.profile",
            "A profile lists the ranges of a disk in the order in which they were first read. With "
            "a profile, the nbdkit modules fetch those ranges before the client asks for them."};
  }

  void Declare(Flags& flags) override {
    trace_flags_.Declare(flags);
    flags.Text("-o,--output", "FILE", &output_, "Write to this file instead of standard output");
  }

  int Run() override {
    if (output_ != "-") CheckOutputPaths({output_}, {trace_flags_.path});
    const std::unique_ptr<TraceReader> trace = trace_flags_.Open();
    RefuseObjectsAndMemory(*trace);
    std::vector<Extent> ranges = FirstReads(*trace);
    if (ranges.empty()) throw InputError(trace->name(), "the trace has no reads");
    if (ranges.size() > kMostRanges) {
      ranges.resize(kMostRanges);
      trace_flags_.options.warn(
          fmt::format("{}: warning: a profile holds {} ranges, so the later reads are left out",
                      trace->name(), kMostRanges));
    }
    const uint64_t page_size = trace->page_size();
    for (Extent& range : ranges) range = {range.begin * page_size, range.end * page_size};
    WriteFile(output_, blk::profile::FormatProfile(ranges));
    return 0;
  }

 private:
  TraceFlags trace_flags_;
  std::string output_ = "-";
};

}  // namespace

std::unique_ptr<Command> MakeProfileCommand() { return std::make_unique<ProfileCommand>(); }

}  // namespace tester
