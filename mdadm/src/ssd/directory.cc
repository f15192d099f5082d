#include "mdadm/src/ssd/directory.h"

#include <algorithm>
#include <bit>
#include <utility>

namespace blk::ssd {
namespace {

constexpr uint64_t kNeighbourhood = 1 << 20;  // in bytes: the longest transfer of a request

size_t SegmentsFor(uint32_t slots) {
  return (size_t{slots} + Segment::kSlots - 1) / Segment::kSlots;
}

uint32_t CapacityOf(size_t segment, uint32_t slots) {
  const uint64_t first = std::min<uint64_t>(segment * Segment::kSlots, slots);
  return static_cast<uint32_t>(std::min<uint64_t>(slots - first, Segment::kSlots));
}

Slot FirstSlotOf(size_t segment) { return static_cast<Slot>(segment * Segment::kSlots); }

}  // namespace

Directory::Directory(const engine::PolicyKind& policy, const Layout& layout)
    : kind_(policy),
      line_blocks_(layout.line_blocks),
      line_shift_(std::countr_zero(layout.line_blocks)),
      lines_in_neighbourhood_(std::clamp<uint64_t>(kNeighbourhood / layout.line_size(), 1, 256)) {
  ResizePlan plan = PlanResize(static_cast<uint32_t>(layout.slots));
  Resize(plan);
}

size_t Directory::MemoryBytes() {
  size_t bytes = index_.MemoryBytes();
  for (const auto& segment : segments_) bytes += segment->MemoryBytes();
  return bytes;
}

uint64_t Directory::CountUnlogged() const {
  uint64_t count = 0;
  for (const auto& segment : segments_) count += segment->unlogged();
  return count;
}

uint64_t Directory::CountStaleSheets() const {
  uint64_t count = 0;
  for (const auto& segment : segments_) count += segment->stale_sheets();
  return count;
}

Position Directory::Find(uint64_t block) {
  const Slot slot = index_.Find(block >> line_shift_, KeyOf{this});
  if (slot == kNoSlot || (*this)[slot].check(InLine(block)) == 0) return kNowhere;
  return Position{slot} << line_shift_ | InLine(block);
}

uint64_t Directory::BlockAt(Position position) const {
  return (*this)[SlotOf(position)].key() << line_shift_ | InLine(position);
}

Check Directory::CheckAt(Position position) const {
  return SlotOf(position) < slots_ ? (*this)[SlotOf(position)].check(InLine(position)) : 0;
}

// Going through a line block by block is one use of it.
bool Directory::NoteHit(Slot slot) {
  const bool is_again = std::exchange(last_used_, slot) == slot && line_blocks_ > 1;
  return (!is_again || (*this)[slot].is_cold()) && SegmentOf(slot).NoteHit(slot % Segment::kSlots);
}

Position Directory::Add(uint64_t block, Admission admission, uint64_t place_in_queue) {
  Slot slot = index_.Find(block >> line_shift_, KeyOf{this});
  if (slot == kNoSlot) {
    last_used_ = slot = AddLine(block >> line_shift_, admission);
    if (slot == kNoSlot) return kNowhere;
  } else if (!admission.cold) {
    NoteHit(slot);
  }
  (*this)[slot].SetCheck(InLine(block), kQueued | place_in_queue);
  ++blocks_;
  return Position{slot} << line_shift_ | InLine(block);
}

Slot Directory::AddLine(Key key, Admission admission) {
  const size_t home = BucketOf(HashKey(key / lines_in_neighbourhood_), limit_) / Segment::kSlots;
  const std::optional<size_t> roomy = SegmentWithFree(home);
  const bool may_evict = !admission.cold && limit_ == slots_;
  if ((!roomy && !may_evict) || !index_.MakeRoomFor(key, KeyOf{this})) return kNoSlot;
  const size_t segment = roomy.value_or(home);
  const auto evicting = [this, segment](Slot victim) { Forget(segment, victim); };
  const Slot slot =
      FirstSlotOf(segment) + segments_[segment]->Add(key, admission.cold, admission.heat, evicting);
  index_.Insert(key, slot);
  ++lines_;
  return slot;
}

std::optional<size_t> Directory::SegmentWithFree(size_t preferred) {
  if (segments_[preferred]->has_free()) return preferred;
  for (; !with_free_.empty(); with_free_.pop_back()) {
    if (segments_[with_free_.back()]->has_free()) return with_free_.back();
    is_listed_[with_free_.back()] = false;
  }
  return std::nullopt;
}

void Directory::NoteStored(Position position, Check check) {
  const Slot slot = SlotOf(position);
  (*this)[slot].SetCheck(InLine(position), check);
  SegmentOf(slot).NoteChanged(slot % Segment::kSlots);
}

void Directory::Erase(Position position) {
  if ((*this)[SlotOf(position)].CountBlocks() == 1) return EraseLine(SlotOf(position));
  NoteStored(position, 0);
  --blocks_;
}

void Directory::EraseLine(Slot slot) {
  Forget(slot / Segment::kSlots, slot % Segment::kSlots);
  SegmentOf(slot).Remove(slot % Segment::kSlots);
}

// Comes just before the segment frees the slot.
void Directory::Forget(size_t segment, Slot slot_in_segment) {
  const Entry entry = (*segments_[segment])[slot_in_segment];
  index_.Erase(entry.key(), FirstSlotOf(segment) + slot_in_segment);
  --lines_;
  blocks_ -= entry.CountBlocks();
  if (!is_listed_[segment]) with_free_.push_back(static_cast<uint32_t>(segment));  // it has room
  is_listed_[segment] = true;
}

bool Directory::Continue(Erasure& erasure) {
  constexpr uint64_t kLinesInAStep = 2048;
  constexpr uint64_t kSlotsForALookup = 8;  // that take as long to look at
  jbod::Extent& blocks = erasure.blocks;
  const uint64_t lines = blocks.size() >> line_shift_;
  if (!erasure.scanned_to && lines > kLinesInAStep && lines > slots_ / kSlotsForALookup) {
    erasure.scanned_to = 0;
  }
  if (!erasure.scanned_to) {
    for (uint64_t done = 0; done < kLinesInAStep && blocks.begin < blocks.end; ++done) {
      const Key key = blocks.begin >> line_shift_;
      if (const Slot slot = index_.Find(key, KeyOf{this}); slot != kNoSlot)
        EraseInLine(slot, blocks);
      blocks.begin = (key + 1) << line_shift_;
    }
    return blocks.begin < blocks.end;
  }
  Slot& slot = *erasure.scanned_to;
  for (uint64_t work = 0; work < kLinesInAStep * kSlotsForALookup && slot < slots_;
       ++work, ++slot) {
    if (slot % Segment::kSlots >= SegmentOf(slot).ever_used()) {
      slot |= Segment::kSlots - 1;
    } else if ((*this)[slot].is_present()) {
      EraseInLine(slot, blocks);
      if (!(*this)[slot].is_present()) work += kSlotsForALookup;
    }
  }
  return slot < slots_;
}

void Directory::EraseInLine(Slot slot, jbod::Extent blocks) {
  const uint64_t first = (*this)[slot].key() << line_shift_;
  const uint64_t end = std::min(blocks.end, first + line_blocks_);
  if (blocks.begin <= first && end == first + line_blocks_) return EraseLine(slot);
  for (uint64_t block = std::max(blocks.begin, first); block < end; ++block) {
    const Position position = Position{slot} << line_shift_ | InLine(block);
    if (CheckAt(position) != 0) Erase(position);
  }
}

void Directory::ExpectLoaded() {
  uint64_t lines = 0;
  for (const auto& segment : segments_) lines += segment->ever_used();
  if (lines < LineIndex::kParts) return;
  for (size_t part = 0; part < LineIndex::kParts; ++part) index_.Fit(part, lines, KeyOf{this});
}

void Directory::Restore(size_t index, const std::function<bool(uint64_t)>& is_trusted) {
  constexpr Slot kAhead = 8;
  Segment& segment = *segments_[index];
  segment.Restore([&](Slot slot) {
    if (slot + kAhead < segment.ever_used()) index_.Prefetch(segment.KeyOf(slot + kAhead));
    Entry entry = segment[slot];
    const Key key = entry.key();
    // A crash can leave a line in both the slot that it left and the one that it came back to.
    if (DiskOf(key) != 0 || index_.Find(key, KeyOf{this}) != kNoSlot) return false;
    for (uint32_t block = 0; block < line_blocks_; ++block) {
      if (entry.check(block) == 0 || is_trusted(key << line_shift_ | block)) continue;
      entry.SetCheck(block, 0);
      segment.NoteChanged(slot);
    }
    const uint32_t blocks = entry.CountBlocks();
    if (blocks == 0) return false;
    if (!index_.MakeRoomFor(key, KeyOf{this})) throw std::bad_alloc();
    index_.Insert(key, FirstSlotOf(index) + slot);
    ++lines_;
    blocks_ += blocks;
    return true;
  });
}

std::vector<uint64_t> Directory::Spread(size_t count, uint64_t seed) const {
  uint64_t used = 0;
  for (const auto& segment : segments_) used += segment->ever_used();
  const uint64_t stride = used / count + 1;
  std::vector<uint64_t> blocks;
  uint64_t next = seed % stride;
  for (const auto& segment : segments_) {
    for (; next < segment->ever_used(); next += stride) {
      auto slot = static_cast<Slot>(next);
      const uint64_t end = std::min<uint64_t>(next + stride, segment->ever_used());
      while (slot < end && (*segment)[slot].CountBlocks() == 0) ++slot;
      if (slot == end) continue;
      uint32_t block = 0;
      while ((*segment)[slot].check(block) == 0) ++block;
      blocks.push_back(BlockOf(segment->KeyOf(slot) << line_shift_ | block));
    }
    next -= segment->ever_used();
  }
  for (size_t at = 0; at < blocks.size() && blocks.size() < count; ++at)
    blocks.push_back(blocks[at]);
  return blocks;
}

void Directory::ForEachBlock(const std::function<void(uint64_t, const Entry&)>& visit) const {
  for (const auto& segment : segments_) {
    for (Slot slot = 0; slot < segment->ever_used(); ++slot) {
      const Entry entry = (*segment)[slot];
      for (uint32_t block = 0; block < line_blocks_; ++block) {
        if (entry.check(block) != 0) visit(entry.key() << line_shift_ | block, entry);
      }
    }
  }
}

void Directory::Limit(size_t segment, uint32_t slots) {
  limit_ = slots;
  segments_[segment]->Limit(CapacityOf(segment, slots));
}

void Directory::EvictFrom(size_t segment) {
  segments_[segment]->Evict([this, segment](Slot victim) { Forget(segment, victim); });
}

Directory::ResizePlan Directory::PlanResize(uint32_t slots) const {
  ResizePlan plan = {slots, {}, {}, {}};
  plan.segments.resize(SegmentsFor(slots));
  plan.with_free.reserve(plan.segments.size());
  for (size_t index = segments_.size(); index < plan.segments.size(); ++index) {
    plan.segments[index] = std::make_unique<Segment>(kind_, line_blocks_, CapacityOf(index, slots));
  }
  if (const size_t staying = std::min(segments_.size(), plan.segments.size()); staying != 0) {
    plan.policy.emplace(segments_[staying - 1]->PolicyFor(CapacityOf(staying - 1, slots)));
  }
  return plan;
}

void Directory::Resize(ResizePlan& plan) {
  const size_t staying = std::min(segments_.size(), plan.segments.size());
  if (plan.policy) {
    segments_[staying - 1]->SetCapacity(CapacityOf(staying - 1, plan.slots), *plan.policy);
  }
  std::move(segments_.begin(), segments_.begin() + static_cast<ptrdiff_t>(staying),
            plan.segments.begin());
  segments_.swap(plan.segments);
  with_free_.swap(plan.with_free);
  for (size_t index = segments_.size(); index-- != 0;) {
    with_free_.push_back(static_cast<uint32_t>(index));
    is_listed_[index] = true;
  }
  slots_ = limit_ = plan.slots;
  index_.Expect(slots_);
}

}  // namespace blk::ssd
