#pragma once

#include <mutex>
#include <optional>
#include <vector>

#include "mdadm/src/ssd/format.h"

namespace blk::ssd {

// Which regions of the array are marked, in memory and on the SSD. It does no I/O. Thread-safe, but
// the calls that give or take a snapshot must be made one writer at a time.
class IntentMap {
 public:
  explicit IntentMap(uint64_t region_size) : region_size_(region_size), running_(kRegions) {}

  size_t RegionOf(uint64_t offset) const { return offset / region_size_; }

  // Brackets a change. It may go ahead once IsRecorded().
  void Begin(jbod::Extent extent);
  void End(jbod::Extent extent, bool touched_members);
  bool IsRecorded(jbod::Extent extent);

  // The marks that an earlier array left.
  void Inherit(const Regions& regions);

  // What to write; and to be told once that is durable.
  Regions Wanted();
  void Recorded(const Regions& regions);

  // The marked regions that no change has touched since the last call, or with `all` just now.
  // Without `all`, none while they are outnumbered by very many others.
  Regions TakeIdle(bool all);
  // Unmarks those of them that are idle still, and returns what to write.
  Regions Unmark(const Regions& idle);

  // Unmarks the regions that were marked for nothing. Returns what to write, if there were any.
  std::optional<Regions> UnmarkUnchanged();

  bool HasMarks();

 private:
  void ForEachRegion(jbod::Extent extent, auto visit) const;
  Regions Running() const;

  const uint64_t region_size_;
  std::mutex mutex_;  // guards the rest
  Regions wanted_;
  Regions recorded_;  // those that are surely marked on the SSD
  Regions touched_;
  Regions changed_;  // those in which a change has touched a member since they were marked
  std::vector<uint32_t> running_;
};

}  // namespace blk::ssd
