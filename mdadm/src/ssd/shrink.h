#pragma once

#include <array>
#include <vector>

#include "mdadm/src/ssd/directory.h"

namespace blk::ssd {

// Evicts a directory down to a smaller size, in short steps, and then says which lines lie past
// that size. Calls need whatever guards the directory.
//
// Each segment evicts in the order of its policy. How many it evicts goes by the heat of its lines,
// which unlike that order can be compared between segments.
class Shrink {
 public:
  // It allocates all that it needs, and so throws std::bad_alloc before anything has changed.
  Shrink(Directory& directory, const Layout& wanted);

  const Layout& wanted() const { return wanted_; }
  Directory::ResizePlan& plan() { return plan_; }

  bool is_evicting() const { return evicted_to_ < counts_.size(); }
  void EvictSome();

  // The slots to empty next, which are in one zone and start with a line. It may be an empty range
  // before it is done.
  jbod::Extent NextToMove();
  void NoteMoved(jbod::Extent slots) { next_slot_ = slots.end; }
  bool is_done() const { return !is_evicting() && next_slot_ >= directory_.slots(); }

 private:
  static constexpr size_t kRanks = 2 + Entry::kMostHeat;  // cold, and then each heat

  void Count(size_t segment);
  void ShareOut();

  Directory& directory_;
  const Layout wanted_;
  Directory::ResizePlan plan_;
  std::vector<std::array<uint32_t, kRanks>> counts_;  // of each segment's lines
  std::vector<uint32_t> quotas_;
  size_t counted_to_ = 0;
  size_t evicted_to_ = 0;
  uint64_t next_slot_;
};

}  // namespace blk::ssd
