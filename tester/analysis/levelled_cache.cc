#include "tester/analysis/levelled_cache.h"

#include <unordered_map>
#include <utility>

namespace tester {
namespace {

class LevelledCache final : public SteppedCache {
 public:
  explicit LevelledCache(CacheLevels levels) : levels_(std::move(levels)) {}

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

// It writes through, so no page is ever dirty, and every write goes to both levels.
class CacheOverSsd final : public SteppedCache {
 public:
  CacheOverSsd(std::unique_ptr<SimulatedCache> memory, std::unique_ptr<SimulatedCache> ssd)
      : memory_(std::move(memory)), ssd_(std::move(ssd)) {}

  Outcome Step(uint64_t page, bool write) override {
    Outcome outcome = memory_->Step(page, false);
    SsdCounts& counts = outcome.counts.ssd;
    if (outcome.hit() && !write) {
      ssd_->Skip();
      counts.memory_hits = 1;
      return outcome;
    }
    const bool on_ssd = ssd_->Step(page, false).hit();
    if (on_ssd) outcome.counts.level_hits[0] = 1;
    if (!write) (on_ssd ? counts.ssd_hits : counts.member_reads) = 1;
    counts.fills = write || !on_ssd;
    return outcome;
  }

 private:
  std::unique_ptr<SimulatedCache> memory_;
  std::unique_ptr<SimulatedCache> ssd_;
};

}  // namespace

std::unique_ptr<SimulatedCache> MakeCacheOverSsd(std::unique_ptr<SimulatedCache> memory,
                                                 std::unique_ptr<SimulatedCache> ssd) {
  return std::make_unique<CacheOverSsd>(std::move(memory), std::move(ssd));
}

std::unique_ptr<SimulatedCache> MakeLevelledCache(CacheLevels levels) {
  return std::make_unique<LevelledCache>(std::move(levels));
}

}  // namespace tester
