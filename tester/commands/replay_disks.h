// `tester -w --disk`: the flags that put real disks under a replay, and that replay.

#pragma once

#include <string>

#include "tester/analysis/cache_size.h"
#include "tester/cli/flags.h"
#include "tester/replay/classic_stack.h"
#include "tester/replay/real_disks.h"

namespace tester {

class DiskReplay {
 public:
  // Call it after -w and --io are declared.
  void Declare(Flags& flags);

  bool wanted() const { return !setup_.paths.empty(); }

  // Takes the cache's size and policy, and the write permission, from `stack`.
  void Run(const std::string& workload, const StackSetup& stack, bool json) const;

 private:
  DiskSetup setup_;
  CacheSize ssd_size_ = 0;
  CacheSize ssd_line_size_ = 0;
};

}  // namespace tester
