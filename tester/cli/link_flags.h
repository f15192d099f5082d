#pragma once

#include "tester/analysis/virtual_link.h"
#include "tester/cli/flags.h"

namespace tester {

// --latency, --bandwidth and --connection-bandwidth, which describe a slow disk.
struct LinkFlags {
  // Returns --latency, which the others need, for the command to say what that excludes.
  Flag& Declare(Flags& flags);

  bool given() const { return model.bandwidth != 0; }

  LinkModel model;
};

}  // namespace tester
