// Finds the regions that are worth fetching whole. It is the ski-rental problem: a region is
// bought once its misses have cost a set part of what the rest of it would.
//
// While its purchases go unused it only pretends to make them, and watches whether they would have
// paid.

#pragma once

#include <vector>

#include "mdadm/src/planner/credit.h"
#include "mdadm/src/planner/terms.h"

namespace blk::planner {

class Regions {
 public:
  Regions();

  // A read has missed. Returns the regions that are worth fetching, with the most urgent last.
  std::vector<Extent> NoteMiss(Extent blocks, const Terms& terms);

  // A read would have missed, but for a region.
  void NoteSaving() { credit_.Add(1); }

  // Part of a region is being fetched.
  void NotePurchase(uint64_t blocks, const Terms& terms) {
    credit_.Add(-terms.price * static_cast<double>(blocks));
  }

  // The cache has these blocks or soon will, for whatever reason.
  void NoteHeld(Extent blocks, uint64_t room);

  bool is_pretending() const { return pretending_; }

 private:
  uint64_t CountLacking(Extent region) const;

  std::vector<uint64_t> misses_;  // a ring of the latest
  size_t miss_count_ = 0;
  // These are forgotten a generation at a time, as the cache would evict them.
  ExtentSet held_;
  ExtentSet held_before_;
  Credit credit_;
  bool pretending_ = false;
};

}  // namespace blk::planner
