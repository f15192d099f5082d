#include "mdadm/src/ssd/shrink.h"

#include <algorithm>

namespace blk::ssd {

Shrink::Shrink(Directory& directory, const Layout& wanted)
    : directory_(directory),
      wanted_(wanted),
      plan_(directory.PlanResize(static_cast<uint32_t>(wanted.slots))),
      counts_(directory.segment_count()),
      quotas_(directory.segment_count()),
      next_slot_(wanted.slots) {}

void Shrink::EvictSome() {
  constexpr int kVictimsInAStep = 4096;
  if (counted_to_ < counts_.size()) {
    Count(counted_to_);
    if (++counted_to_ == counts_.size()) ShareOut();
    return;
  }
  uint32_t& quota = quotas_[evicted_to_];
  for (int victims = 0; victims < kVictimsInAStep && quota != 0; ++victims, --quota) {
    // Changes may have erased lines meanwhile.
    if (directory_.lines() <= wanted_.slots || directory_.segment(evicted_to_).size() == 0)
      continue;
    directory_.EvictFrom(evicted_to_);
  }
  if (quota == 0) ++evicted_to_;
}

void Shrink::Count(size_t index) {
  directory_.Limit(index, plan_.slots);
  const Segment& segment = directory_.segment(index);
  for (Slot slot = 0; slot < segment.ever_used(); ++slot) {
    const Entry entry = segment[slot];
    if (entry.is_present()) ++counts_[index][entry.is_cold() ? 0 : 1 + entry.heat()];
  }
}

// The lowest ranks go whole, and the next loses the same share in every segment.
void Shrink::ShareOut() {
  uint64_t excess = directory_.lines() - std::min(directory_.lines(), wanted_.slots);
  for (size_t rank = 0; rank < kRanks; ++rank) {
    uint64_t left = 0;
    for (const auto& counts : counts_) left += counts[rank];
    for (size_t segment = 0; left != 0; left -= counts_[segment++][rank]) {
      const uint64_t share = std::min(excess, left) * counts_[segment][rank] / left;
      quotas_[segment] += static_cast<uint32_t>(share);
      excess -= share;
    }
  }
}

jbod::Extent Shrink::NextToMove() {
  constexpr uint64_t kMostBlocks = 4096;
  const uint64_t segment_end =
      std::min<uint64_t>((next_slot_ | (Segment::kSlots - 1)) + 1, directory_.slots());
  if (directory_.segment(next_slot_ / Segment::kSlots).size() == 0) next_slot_ = segment_end;
  const auto has_line = [this](uint64_t slot) {
    return directory_[static_cast<Slot>(slot)].is_present();
  };
  while (next_slot_ < segment_end && !has_line(next_slot_)) ++next_slot_;
  const uint64_t most = std::clamp<uint64_t>(kLongestLine / wanted_.line_size(), 1,
                                             kMostBlocks / wanted_.line_blocks);
  uint64_t end = std::min({next_slot_ + most, segment_end, wanted_.EndOfZone(next_slot_)});
  while (end > next_slot_ && !has_line(end - 1)) --end;
  return {next_slot_, end};
}

}  // namespace blk::ssd
