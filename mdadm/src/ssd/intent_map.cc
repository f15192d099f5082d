#include "mdadm/src/ssd/intent_map.h"

#include <algorithm>

namespace blk::ssd {

void IntentMap::ForEachRegion(jbod::Extent extent, auto visit) const {
  for (size_t region = RegionOf(extent.begin); region <= RegionOf(extent.end - 1); ++region) {
    visit(region);
  }
}

// Requires mutex_.
Regions IntentMap::Running() const {
  Regions running;
  for (size_t region = 0; region < kRegions; ++region) running[region] = running_[region] != 0;
  return running;
}

void IntentMap::Begin(jbod::Extent extent) {
  const std::lock_guard guard(mutex_);
  ForEachRegion(extent, [&](size_t region) {
    ++running_[region];
    wanted_[region] = touched_[region] = true;
  });
}

void IntentMap::End(jbod::Extent extent, bool touched_members) {
  const std::lock_guard guard(mutex_);
  ForEachRegion(extent, [&](size_t region) {
    --running_[region];
    if (touched_members) changed_[region] = true;
  });
}

bool IntentMap::IsRecorded(jbod::Extent extent) {
  const std::lock_guard guard(mutex_);
  bool all = true;
  ForEachRegion(extent, [&](size_t region) { all &= recorded_[region]; });
  return all;
}

void IntentMap::Inherit(const Regions& regions) {
  const std::lock_guard guard(mutex_);
  wanted_ = recorded_ = changed_ = regions;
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
  const Regions running = Running();
  const Regions idle = wanted_ & ~(all ? running : touched_);
  touched_ = running;
  // Amid so many scattered writes, the idle ones would soon be marked again, each with a sync.
  constexpr size_t kManyRegions = 1024;
  const size_t busy = wanted_.count() - idle.count();
  return !all && busy > kManyRegions && busy > idle.count() ? Regions() : idle;
}

Regions IntentMap::Unmark(const Regions& idle) {
  const std::lock_guard guard(mutex_);
  wanted_ &= ~idle | touched_;
  recorded_ &= wanted_;
  changed_ &= wanted_;
  return wanted_;
}

std::optional<Regions> IntentMap::UnmarkUnchanged() {
  const std::lock_guard guard(mutex_);
  const Regions needed = wanted_ & (changed_ | Running());
  if (needed == wanted_) return std::nullopt;
  wanted_ = needed;
  recorded_ &= needed;
  return needed;
}

bool IntentMap::HasMarks() {
  const std::lock_guard guard(mutex_);
  return wanted_.any();
}

}  // namespace blk::ssd
