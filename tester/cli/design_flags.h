#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tester/analysis/cache_design.h"
#include "tester/cli/flags.h"

namespace tester {

// One of SimulatedPolicyNames(), from any of its spellings or its number. Throws UsageError.
std::string ParseSimulatedPolicy(std::string_view text);

// The value of --levels. Throws UsageError.
PerLevel ParseLevelPercent(const std::string& text);

// -p and --levels, for a command that simulates.
class DesignFlags {
 public:
  void Declare(Flags& flags);

  // In the order given, without repeats.
  std::vector<CacheDesign> Designs() const;

 private:
  void AddPolicy(const std::string& text);

  std::vector<CacheDesign> designs_;
  std::optional<PerLevel> level_percent_;
};

}  // namespace tester
