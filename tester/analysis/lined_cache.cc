#include "tester/analysis/lined_cache.h"

#include <bitset>
#include <unordered_map>
#include <utility>

#include "mdadm/src/ssd/layout.h"

namespace tester {
namespace {

class LinedCache final : public SteppedCache {
 public:
  LinedCache(std::unique_ptr<SimulatedCache> lines, uint64_t line_pages)
      : lines_(std::move(lines)), line_pages_(line_pages) {}

  Outcome Step(uint64_t page, bool /*write*/) override {
    const uint64_t line = page / line_pages_;
    // Going through a line page by page is one use of it.
    if (std::exchange(last_used_, line) != line) {
      if (const auto victim = lines_->Step(line, false).victims[0]) pages_.erase(*victim);
    }
    auto is_present = pages_[line][page % line_pages_];
    Outcome outcome;
    outcome.counts.level_hits[0] = is_present ? 1 : 0;
    is_present = true;
    return outcome;
  }

 private:
  std::unique_ptr<SimulatedCache> lines_;
  uint64_t line_pages_;
  std::unordered_map<uint64_t, std::bitset<blk::ssd::kMostLineBlocks>> pages_;
  uint64_t last_used_ = UINT64_MAX;
};

}  // namespace

std::unique_ptr<SimulatedCache> MakeLinedCache(std::unique_ptr<SimulatedCache> lines,
                                               uint64_t line_pages) {
  return std::make_unique<LinedCache>(std::move(lines), line_pages);
}

}  // namespace tester
