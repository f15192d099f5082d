#include "tester/analysis/levelled_cache.h"

#include <unordered_map>
#include <utility>

namespace tester {
namespace {

class LevelledCache final : public SimulatedCache {
 public:
  explicit LevelledCache(CacheLevels levels) : levels_(std::move(levels)) {}

  Counts Run(const Accesses& accesses) override {
    Counts counts;
    for (size_t i = 0; i < accesses.size(); ++i) {
      counts += Step(accesses.pages[i], accesses.writes[i] != 0).counts;
    }
    return counts;
  }

  Outcome Step(uint64_t page, bool write) override {
    Outcome outcome;
    Resident& resident = residents_[page];
    resident.dirty |= write;
    for (size_t level = kLevelCount; level-- > 0;) {
      if (!levels_[level]) continue;
      if (outcome.hit()) {
        levels_[level]->Skip();
        continue;
      }
      const Outcome here = levels_[level]->Step(page, resident.dirty);
      outcome.counts.level_hits[level] = here.counts.hits();
      resident.copies += here.hit() ? 0 : 1;
      outcome.victims[level] = here.victims[0];
      if (const auto victim = here.victims[0]) outcome.counts.writebacks += DropCopy(*victim);
    }
    return outcome;
  }

 private:
  struct Resident {
    int copies = 0;
    bool dirty = false;
  };

  // Returns whether that needs a write-back.
  bool DropCopy(uint64_t page) {
    const auto found = residents_.find(page);
    if (--found->second.copies > 0) return false;
    const bool dirty = found->second.dirty;
    residents_.erase(found);
    return dirty;
  }

  CacheLevels levels_;
  std::unordered_map<uint64_t, Resident> residents_;
};

}  // namespace

std::unique_ptr<SimulatedCache> MakeLevelledCache(CacheLevels levels) {
  return std::make_unique<LevelledCache>(std::move(levels));
}

}  // namespace tester
