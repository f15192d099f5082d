// The flags that set up the classic stack, which `-w` and `compare` share.

#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tester/analysis/simulated_cache.h"
#include "tester/cli/flags.h"
#include "tester/replay/classic_stack.h"

namespace tester {

// Every policy that the live cache has.
std::vector<std::string> LivePolicyNames();

// One of those, or "multi-level", in lower case. Throws UsageError.
std::string ParseLivePolicy(std::string_view text);

// Whether `text` is "lean" rather than "classic". Throws UsageError.
bool ParseIsLean(std::string_view text);
inline std::string IoModeName(bool lean) { return lean ? "lean" : "classic"; }

Flag& DeclareWritePermit(Flags& flags, bool* target);

// --levels and --level-costs.
class LevelFlags {
 public:
  void Declare(Flags& flags);

  // `policy` comes from ParseLivePolicy(). Throws UsageError if the flags do not fit it.
  StackSetup Setup(const std::string& policy, uint64_t entries) const;

  // Each hit times the cost of the level that served it.
  uint64_t AccessCost(const cache_counters_t& counters) const;

  bool any_given() const { return percent_ || costs_; }

 private:
  std::optional<PerLevel> percent_;
  std::optional<PerLevel> costs_;
};

}  // namespace tester
