#include "mdadm/src/ssd/intent_map.h"

#include <algorithm>

namespace blk::ssd {

void IntentMap::ForEachRegion(jbod::Extent extent, auto visit) const {
  for (size_t region = RegionOf(extent.begin); region <= RegionOf(extent.end - 1); ++region) {
    visit(region);
  }
}

void IntentMap::Begin(jbod::Extent extent) {
  const std::lock_guard guard(mutex_);
  ForEachRegion(extent, [&](size_t region) {
    ++running_[region];
    wanted_[region] = touched_[region] = true;
  });
}

void IntentMap::End(jbod::Extent extent) {
  const std::lock_guard guard(mutex_);
  ForEachRegion(extent, [&](size_t region) { --running_[region]; });
}

bool IntentMap::IsRecorded(jbod::Extent extent) {
  const std::lock_guard guard(mutex_);
  bool all = true;
  ForEachRegion(extent, [&](size_t region) { all &= recorded_[region]; });
  return all;
}

Regions IntentMap::Wanted() {
  const std::lock_guard guard(mutex_);
  return wanted_;
}

void IntentMap::Recorded(const Regions& regions) {
  const std::lock_guard guard(mutex_);
  wanted_ |= regions;
  recorded_ = regions;
}

Regions IntentMap::TakeIdle(bool all) {
  const std::lock_guard guard(mutex_);
  Regions running;
  for (size_t region = 0; region < kRegions; ++region) running[region] = running_[region] != 0;
  const Regions idle = wanted_ & ~(all ? running : touched_);
  touched_ = running;
  return idle;
}

Regions IntentMap::Unmark(const Regions& idle) {
  const std::lock_guard guard(mutex_);
  wanted_ &= ~idle | touched_;
  recorded_ &= wanted_;
  return wanted_;
}

bool IntentMap::HasMarks() {
  const std::lock_guard guard(mutex_);
  return wanted_.any();
}

}  // namespace blk::ssd
