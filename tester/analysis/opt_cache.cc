#include "tester/analysis/opt_cache.h"

#include <queue>
#include <unordered_map>
#include <utility>
#include <vector>

#include "tester/analysis/position_set.h"

namespace tester {
namespace {

// A cached page is known by the position of its next use. So an access hits if its own position is
// in the set, the victim is the set's largest, and there is no index to search.
class OptCache final : public SimulatedCache {
 public:
  OptCache(const NextUses& next_uses, uint64_t capacity)
      : next_uses_(next_uses),
        free_(capacity),
        awaited_(next_uses.size()),
        dirty_(next_uses.size()) {}

  Counts Run(const Accesses& accesses) override {
    Counts counts;
    for (size_t i = 0; i < accesses.size(); ++i) {
      Access(accesses.pages[i], accesses.writes[i] != 0, counts);
    }
    return counts;
  }

  Outcome Step(uint64_t page, bool write) override {
    Outcome outcome;
    if (awaited_.Contains(now_)) {
      page_at_.erase(now_);
    } else if (free_ == 0) {
      outcome.victims[0] =
          spent_.empty() ? page_at_.extract(awaited_.Largest()).mapped() : spent_.top().first;
    }
    if (next_uses_[now_] != NextUses::kNever) page_at_[next_uses_[now_]] = page;
    Access(page, write, outcome.counts);
    return outcome;
  }

  void Skip() override {
    if (awaited_.Contains(now_)) {
      Step(page_at_.at(now_), false);
    } else {
      ++now_;
    }
  }

 private:
  void Access(uint64_t page, bool dirty, Counts& counts) {
    if (awaited_.Contains(now_)) {
      ++counts.level_hits[0];
      awaited_.Erase(now_);
      dirty |= dirty_[now_];
    } else if (free_ > 0) {
      --free_;
    } else {
      counts.writebacks += Evict();
    }
    const uint32_t next = next_uses_[now_++];
    if (next == NextUses::kNever) {
      spent_.emplace(page, dirty);
    } else {
      awaited_.Insert(next);
      if (dirty) dirty_[next] = true;
    }
  }

  // Returns whether the victim was dirty.
  bool Evict() {
    if (spent_.empty()) {
      const size_t farthest = awaited_.Largest();
      awaited_.Erase(farthest);
      return dirty_[farthest];
    }
    const bool dirty = spent_.top().second;
    spent_.pop();
    return dirty;
  }

  const NextUses& next_uses_;
  size_t now_ = 0;
  uint64_t free_;
  PositionSet awaited_;                                   // the pages that will be used again
  std::vector<bool> dirty_;                               // by position, like awaited_
  std::priority_queue<std::pair<uint64_t, bool>> spent_;  // the others, and whether dirty
  std::unordered_map<size_t, uint64_t> page_at_;          // names awaited_, for Step alone
};

}  // namespace

std::unique_ptr<SimulatedCache> MakeOptCache(const NextUses& next_uses, uint64_t capacity) {
  return std::make_unique<OptCache>(next_uses, capacity);
}

}  // namespace tester
