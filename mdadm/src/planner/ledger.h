// What becomes of guessed blocks, and how much of the budget for unused ones is left. Any thread
// may use it, with no lock. Everything is in blocks.

#pragma once

#include <atomic>

#include "mdadm/src/planner/block_marks.h"

namespace blk::planner {

class Ledger {
 public:
  // `capacity` is how many guessed blocks the caches can hold. Throws std::bad_alloc.
  Ledger(uint64_t capacity, uint64_t budget) : unread_(capacity), budget_(budget) {}

  // A block that it has no room to remember counts as wasted.
  void NoteGuessed(jbod::Extent blocks) {
    guessed_ += blocks.size();
    if (const uint64_t forgotten = unread_.Add(blocks)) wasted_ += forgotten;
  }

  // A guess has read through so many cached blocks, to save a request.
  void NoteReadThrough(uint64_t count) {
    guessed_ += count;
    wasted_ += count;
  }

  // These two concern only those of the blocks that were guessed, and have not been noted since.
  BlockMarks::Removed NoteUsed(jbod::Extent blocks) { return Settle(blocks, used_); }
  bool NoteLost(jbod::Extent blocks) { return Settle(blocks, wasted_).count != 0; }

  void ForEachUnread(auto visit) { unread_.ForEach(visit); }

  uint64_t guessed() const { return guessed_; }
  uint64_t used() const { return used_; }
  uint64_t wasted() const { return wasted_; }
  uint64_t unused() const {
    const uint64_t used = used_;  // first, so that it is never the greater
    return guessed_ - used;
  }
  uint64_t budget_left() const { return budget_ - std::min(unused(), budget_); }

 private:
  BlockMarks::Removed Settle(jbod::Extent blocks, std::atomic<uint64_t>& outcome) {
    const BlockMarks::Removed removed = unread_.Remove(blocks);
    if (removed.count != 0) outcome += removed.count;
    return removed;
  }

  BlockMarks unread_;
  const uint64_t budget_;
  alignas(64) std::atomic<uint64_t> guessed_ = 0;
  std::atomic<uint64_t> used_ = 0;
  std::atomic<uint64_t> wasted_ = 0;
};

}  // namespace blk::planner
