#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "mdadm/src/ssd/line_index.h"
#include "mdadm/src/ssd/segment.h"

namespace blk::ssd {

// Which line each slot of the SSD holds, and which goes next. For one thread at a time. No call
// takes long but the constructor, those that plan, and those that say so.
//
// A line is an aligned run of the array's blocks, any of which may be absent. It goes to the
// segment that its neighbourhood hashes to, so that the policy there remembers it after an
// eviction, and runs stay together. But no line is evicted while any segment has a free slot.
class Directory {
 public:
  struct Admission {
    bool cold;  // such a line takes only a free slot
    uint8_t heat;
  };

  // The progress of erasing a range of blocks.
  struct Erasure {
    jbod::Extent blocks;
    std::optional<Slot> scanned_to{};  // if it is quicker to look at every slot
  };

  // What a resize needs, and afterwards what it has let go of.
  struct ResizePlan {
    uint32_t slots;
    std::vector<std::unique_ptr<Segment>> segments;
    std::vector<uint32_t> with_free;
    std::optional<engine::AnyPolicy> policy;  // for the last segment that stays
  };

  // Throws std::bad_alloc.
  Directory(const engine::PolicyKind& policy, const Layout& layout);
  Directory(const Directory&) = delete;

  uint32_t slots() const { return slots_; }
  uint64_t lines() const { return lines_; }
  uint64_t blocks() const { return blocks_; }
  size_t MemoryBytes();
  uint64_t CountUnlogged() const;
  uint64_t CountStaleSheets() const;

  Entry operator[](Slot slot) const { return SegmentOf(slot)[slot % Segment::kSlots]; }
  size_t segment_count() const { return segments_.size(); }
  Segment& segment(size_t index) const { return *segments_[index]; }

  Position Find(uint64_t block);
  Slot SlotOf(Position position) const { return static_cast<Slot>(position >> line_shift_); }
  uint64_t BlockAt(Position position) const;
  Check CheckAt(Position position) const;  // 0 past the end

  // Returns whether the journal has to be told.
  bool NoteHit(Slot slot);

  // Queues a block that is absent, or returns kNowhere.
  Position Add(uint64_t block, Admission admission, uint64_t place_in_queue);
  void NoteStored(Position position, Check check);
  void Erase(Position position);
  void EraseLine(Slot slot);

  // Does a part of it, and returns whether there is more.
  bool Continue(Erasure& erasure);

  // Loading sets the entries, calls ExpectLoaded(), and then restores each segment. Of a line, the
  // blocks that `is_trusted` refuses are dropped. These throw std::bad_alloc.
  void Load(Slot slot, const std::byte* stored) {
    SegmentOf(slot).Load(slot % Segment::kSlots, stored);
  }
  void ExpectLoaded();
  void Restore(size_t segment, const std::function<bool(uint64_t block)>& is_trusted);

  // `count` of its blocks from all over, as `seed` chooses; repeated if it has fewer. It works
  // while loading too.
  std::vector<uint64_t> Spread(size_t count, uint64_t seed) const;

  // Visits every block, which takes long.
  void ForEachBlock(const std::function<void(uint64_t block, const Entry&)>& visit) const;

  // A shrink calls Limit() for each segment, evicts and moves lines until none is past the limit,
  // and then resizes. PlanResize() and TrimIndex() throw std::bad_alloc.
  void Limit(size_t segment, uint32_t slots);
  void EvictFrom(size_t segment);
  ResizePlan PlanResize(uint32_t slots) const;
  void Resize(ResizePlan& plan);
  void TrimIndex(size_t part) { index_.Fit(part, slots_, KeyOf{this}); }

 private:
  struct KeyOf {
    Key operator()(Slot slot) const { return (*directory)[slot].key(); }
    const Directory* directory;
  };

  Segment& SegmentOf(Slot slot) const { return *segments_[slot / Segment::kSlots]; }
  uint32_t InLine(uint64_t block) const {
    return static_cast<uint32_t>(block) & (line_blocks_ - 1);
  }
  Slot AddLine(Key key, Admission admission);
  std::optional<size_t> SegmentWithFree(size_t preferred);
  void Forget(size_t segment, Slot slot_in_segment);
  void EraseInLine(Slot slot, jbod::Extent blocks);

  const engine::PolicyKind kind_;
  const uint32_t line_blocks_;
  const int line_shift_;
  const uint64_t lines_in_neighbourhood_;
  uint32_t slots_ = 0;
  uint32_t limit_ = 0;  // below slots_ during a shrink
  std::vector<std::unique_ptr<Segment>> segments_;
  std::vector<uint32_t> with_free_;  // all segments that have a free slot, and perhaps others
  std::bitset<(1U << 31) / Segment::kSlots> is_listed_;
  LineIndex index_;
  uint64_t lines_ = 0;
  uint64_t blocks_ = 0;
  Slot last_used_ = kNoSlot;
};

}  // namespace blk::ssd
