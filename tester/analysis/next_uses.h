#pragma once

#include <cstdint>
#include <vector>

#include "tester/analysis/recording.h"

namespace tester {

// For each access of a trace, the position of the next one to the same page: 4 bytes an access.
class NextUses {
 public:
  static constexpr uint32_t kNever = UINT32_MAX;
  static constexpr uint64_t kMaxAccesses = kNever;

  // Requires at most kMaxAccesses. If only reads count, a page that is next written has no next
  // use, since that write will cache it anyway.
  explicit NextUses(const Recording& trace, Counted counted = Counted::kAll);

  size_t size() const { return next_.size(); }
  uint32_t operator[](size_t position) const { return next_[position]; }

 private:
  std::vector<uint32_t> next_;
};

}  // namespace tester
