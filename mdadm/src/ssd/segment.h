#pragma once

#include <array>
#include <bitset>
#include <functional>

#include "libcache/src/engine/any_policy.h"
#include "libcache/src/mapping.h"
#include "mdadm/src/ssd/entry.h"
#include "mdadm/src/ssd/layout.h"

namespace blk::ssd {

// A run of slots with a policy of their own. One eviction may make a policy walk all its lines
// several times, so this bounds how long that takes. Slots are numbered from 0 in each.
class Segment {
 public:
  static constexpr uint32_t kSlots = 1 << 16;

  // `kind` must outlive it. Memory is taken as slots are first used. Throws std::bad_alloc.
  Segment(const engine::PolicyKind& kind, uint32_t line_blocks, uint32_t capacity);

  Entry operator[](Slot slot) const { return {entries_ + slot * entry_size_, line_blocks_}; }
  uint32_t size() const { return size_; }
  uint32_t ever_used() const { return ever_used_; }  // all slots from there on are empty
  size_t MemoryBytes();

  bool has_free() const { return free_.size() != 0 || ever_used_ < limit_; }

  // Puts a line in a free slot, or else in that of a victim, which `evicting` is shown first.
  Slot Add(Key key, bool cold, uint8_t heat, const std::function<void(Slot)>& evicting);
  bool NoteHit(Slot slot);  // whether the journal has to be told
  void Remove(Slot slot);

  // Removes the first cold line, or else the policy's victim. Requires that it has a line.
  void Evict(const std::function<void(Slot)>& evicting);

  // Loading sets entries in any order. Restore() then keeps those that `keeps` accepts.
  void Load(Slot slot, const std::byte* stored);
  void Restore(const std::function<bool(Slot)>& keeps);

  // Slots from `limit` on are no longer given out.
  void Limit(uint32_t limit);

  // For SetCapacity(), which requires that the slots from there on are empty. Only the first
  // throws.
  engine::AnyPolicy PolicyFor(uint32_t capacity) const;
  void SetCapacity(uint32_t capacity, engine::AnyPolicy& policy);

  // Which entries the journal lacks, and which sheets of the file's table are out of date.
  void NoteChanged(Slot slot);
  void NoteSheetChanged(Slot slot) { stale_sheets_[slot / Layout::kSheetSlots] = true; }
  uint32_t unlogged() const { return unlogged_count_; }
  size_t stale_sheets() const { return stale_sheets_.count(); }
  bool IsSheetStale(Slot first) const { return stale_sheets_[first / Layout::kSheetSlots]; }
  void TakeUnlogged(const std::function<void(Slot)>& take);
  void TakeSheet(Slot first, std::byte* sheet);

  // What a policy may know of a slot.
  Key KeyOf(Slot slot) const { return (*this)[slot].key(); }
  uint8_t MarkOf(Slot slot) const { return (*this)[slot].mark(); }
  void SetMark(Slot slot, uint8_t mark) { (*this)[slot].SetMark(mark); }
  void Prefetch(Slot slot) const { __builtin_prefetch(entries_ + slot * entry_size_); }

 private:
  void Announce(Key key);
  void Admit(Slot slot);
  void TellPolicyOfHit(Slot slot);
  Slot TakeVictim();
  void Empty(Slot slot);
  void Cool();

  const engine::PolicyKind& kind_;
  const uint32_t line_blocks_;
  const size_t entry_size_;
  const Mapping memory_;
  uint64_t* const unlogged_;  // a bit for each slot
  std::byte* const nodes_;
  std::byte* const entries_;
  engine::AnyPolicy policy_;
  engine::ColdQueue cold_;
  engine::ColdQueue free_;  // in the order that they came free, so that runs stay runs
  std::bitset<kSlots / Layout::kSheetSlots> stale_sheets_;
  uint32_t capacity_;
  uint32_t limit_;
  uint32_t size_ = 0;
  uint32_t ever_used_ = 0;
  uint32_t unlogged_count_ = 0;
  uint32_t cooling_hand_ = 0;
};

}  // namespace blk::ssd
