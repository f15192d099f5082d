#include "tester/analysis/next_uses.h"

#include <utility>

#include "tester/analysis/page_map.h"

namespace tester {

NextUses::NextUses(const Recording& trace, Counted counted) : next_(trace.size(), kNever) {
  PageMap after_last_use;  // the position + 1, since 0 is no value
  trace.Play([&](const Accesses& batch) {
    for (size_t i = 0; i < batch.size(); ++i) {
      if (i + kPrefetchDistance < batch.size()) {
        after_last_use.Prefetch(batch.pages[i + kPrefetchDistance]);
      }
      const uint64_t position = batch.start + i;
      const uint64_t after_last = std::exchange(after_last_use[batch.pages[i]], position + 1);
      const bool is_counted = counted == Counted::kAll || batch.writes[i] == 0;
      if (after_last != 0 && is_counted) next_[after_last - 1] = static_cast<uint32_t>(position);
    }
  });
}

}  // namespace tester
