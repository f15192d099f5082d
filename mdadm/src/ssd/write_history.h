#pragma once

#include <functional>
#include <vector>

#include "mdadm/src/ssd/format.h"

namespace blk::ssd {

// Where the array was written last, for the next start's sample. For one thread at a time.
//
// A write enters the history only as its region is unmarked. A start ignores marked regions, so
// after a crash the very latest writes would say nothing, and would have displaced those that do.
class WriteHistory {
 public:
  WriteHistory(uint64_t array_size, uint64_t region_size)
      : region_size_(region_size), notes_(array_size / region_size + 1) {}

  // Offsets in the array, the latest first.
  const std::vector<uint64_t>& offsets() const { return offsets_; }
  void Restore(std::vector<uint64_t> offsets) { offsets_ = std::move(offsets); }

  void NoteChange(uint64_t offset) { Touch(offset); }

  // The level keeps the block that a change wrote there.
  void NoteKept(uint64_t offset) { Touch(offset).last_kept = offset; }

  // Enters the writes to those regions, and returns whether there were any. When it is full, the
  // offsets that the level does not hold go first, but for the latest few.
  bool Settle(const Regions& regions, const std::function<bool(uint64_t offset)>& is_held);

 private:
  // One write may have left the bytes as they were, or no copy, so a region remembers three.
  struct Notes {
    uint64_t order = 0;  // of its last change; 0 for none
    uint64_t first = 0;
    uint64_t last = 0;
    uint64_t last_kept = 0;
  };

  Notes& Touch(uint64_t offset) {
    Notes& notes = notes_[offset / region_size_];
    if (notes.order == 0) notes.first = notes.last_kept = offset;
    notes.last = offset;
    notes.order = ++changes_;
    return notes;
  }

  const uint64_t region_size_;
  std::vector<Notes> notes_;
  uint64_t changes_ = 0;
  std::vector<uint64_t> offsets_;
};

}  // namespace blk::ssd
