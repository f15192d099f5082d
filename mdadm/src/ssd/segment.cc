#include "mdadm/src/ssd/segment.h"

#include <bit>
#include <utility>

namespace blk::ssd {
namespace {

constexpr size_t kBitmapBytes = Segment::kSlots / 8;

}  // namespace

Segment::Segment(const engine::PolicyKind& kind, uint32_t line_blocks, uint32_t capacity)
    : kind_(kind),
      line_blocks_(line_blocks),
      entry_size_(Entry::SizeFor(line_blocks)),
      memory_(kBitmapBytes + kSlots * (kind.node_size + entry_size_)),
      unlogged_(reinterpret_cast<uint64_t*>(memory_.data())),
      nodes_(memory_.data() + kBitmapBytes),
      entries_(nodes_ + kSlots * kind.node_size),
      policy_(PolicyFor(capacity)),
      capacity_(capacity),
      limit_(capacity) {
  // Every segment has lines from the start, so huge pages would make a new level as large as a full
  // one.
  Mapping::AllowHugePages(memory_.data(), memory_.data() + memory_.size(), false);
  cold_.UseNodes(nodes_, kind.node_size);
  free_.UseNodes(nodes_, kind.node_size);
}

size_t Segment::MemoryBytes() {
  return sizeof *this + capacity_ * (kind_.node_size + entry_size_) + capacity_ / 8 +
         policy_.Visit([](auto& policy) { return policy.HeapBytes(); });
}

Slot Segment::Add(Key key, bool cold, uint8_t heat, const std::function<void(Slot)>& evicting) {
  if (!cold) Announce(key);
  if (!has_free()) {
    Evict(evicting);
    Cool();
  }
  Slot slot = free_.front();
  if (slot != kNoSlot) {
    free_.Remove(slot);
  } else {
    slot = ever_used_++;
  }
  Entry entry = (*this)[slot];
  entry.Begin(key);
  entry.SetCold(cold);
  entry.SetHeat(heat);
  ++size_;
  cold ? cold_.PushBack(slot) : Admit(slot);
  return slot;
}

// The journal is told of the first hit, which says the most. The table gets the rest in its time.
bool Segment::NoteHit(Slot slot) {
  Entry entry = (*this)[slot];
  if (entry.is_cold()) {
    cold_.Remove(slot);
    entry.SetCold(false);
    Announce(entry.key());
    Admit(slot);
    NoteChanged(slot);
    return true;
  }
  TellPolicyOfHit(slot);
  if (entry.heat() == Entry::kMostHeat) return false;
  entry.SetHeat(entry.heat() + 1);
  entry.heat() == 1 ? NoteChanged(slot) : NoteSheetChanged(slot);
  return entry.heat() == 1;
}

void Segment::Remove(Slot slot) {
  if ((*this)[slot].is_cold()) {
    cold_.Remove(slot);
  } else {
    policy_.Visit([&](auto& policy) { policy.Erase(slot); });
  }
  Empty(slot);
}

void Segment::Evict(const std::function<void(Slot)>& evicting) {
  const Slot victim = TakeVictim();
  evicting(victim);
  Empty(victim);
}

void Segment::Load(Slot slot, const std::byte* stored) {
  if (slot >= ever_used_ && !Entry::IsPresent(stored)) return;
  (*this)[slot].ReadFrom(stored);
  ever_used_ = std::max(ever_used_, slot + 1);
}

// The hottest enter last, so that they are the last to go under any policy.
void Segment::Restore(const std::function<bool(Slot)>& keeps) {
  for (Slot slot = 0; slot < ever_used_; ++slot) {
    Entry entry = (*this)[slot];
    if (entry.is_present() && !keeps(slot)) {
      entry.Clear();
      NoteChanged(slot);
    }
    if (!entry.is_present()) free_.PushBack(slot);
    if (entry.is_cold()) cold_.PushBack(slot);
    size_ += entry.is_present();
  }
  for (uint8_t heat = 0; heat <= Entry::kMostHeat; ++heat) {
    for (Slot slot = 0; slot < ever_used_; ++slot) {
      const Entry entry = (*this)[slot];
      if (!entry.is_present() || entry.is_cold() || entry.heat() != heat) continue;
      Announce(entry.key());
      Admit(slot);
    }
  }
}

void Segment::Limit(uint32_t limit) {
  for (Slot slot = limit; slot < std::min(limit_, ever_used_); ++slot) {
    if (!(*this)[slot].is_present()) free_.Remove(slot);
  }
  limit_ = limit;
}

engine::AnyPolicy Segment::PolicyFor(uint32_t capacity) const {
  return {kind_, nodes_, {capacity, capacity}};
}

void Segment::SetCapacity(uint32_t capacity, engine::AnyPolicy& policy) {
  policy_.ChangeInto(policy);
  capacity_ = limit_ = capacity;
  ever_used_ = std::min(ever_used_, capacity);
}

void Segment::NoteChanged(Slot slot) {
  const uint64_t bit = uint64_t{1} << slot % 64;
  unlogged_count_ += (unlogged_[slot / 64] & bit) == 0;
  unlogged_[slot / 64] |= bit;
  NoteSheetChanged(slot);
}

void Segment::TakeUnlogged(const std::function<void(Slot)>& take) {
  for (Slot word = 0; unlogged_count_ != 0; ++word) {
    if (unlogged_[word] == 0) continue;
    for (uint64_t& bits = unlogged_[word]; bits != 0; bits &= bits - 1, --unlogged_count_) {
      take(word * 64 + static_cast<Slot>(std::countr_zero(bits)));
    }
  }
}

void Segment::TakeSheet(Slot first, std::byte* sheet) {
  stale_sheets_[first / Layout::kSheetSlots] = false;
  for (Slot at = 0; at < Layout::kSheetSlots; ++at) {
    (*this)[first + at].WriteTo(sheet + at * entry_size_);
  }
  for (Slot word = first / 64; word < (first + Layout::kSheetSlots) / 64; ++word) {
    unlogged_count_ -= static_cast<uint32_t>(std::popcount(std::exchange(unlogged_[word], 0)));
  }
}

void Segment::Announce(Key key) {
  policy_.Visit([&](auto& policy) { policy.Missed(key, *this); });
}

// A line with heat has had hits that this policy never saw.
void Segment::Admit(Slot slot) {
  const uint8_t heat = (*this)[slot].heat();
  SetMark(slot, kind_.initial_mark);
  policy_.Visit([&](auto& policy) {
    if (heat != 0) policy.ExpectProven();
    policy.Admit(slot, *this);
  });
  for (uint8_t hit = 0; hit < heat; ++hit) TellPolicyOfHit(slot);
}

void Segment::TellPolicyOfHit(Slot slot) {
  if (!kind_.marks_hits) {
    policy_.Visit([&](auto& policy) { policy.Hit(slot); });
  } else if (MarkOf(slot) < kind_.mark_ceiling) {
    SetMark(slot, MarkOf(slot) + 1);
  }
}

Slot Segment::TakeVictim() {
  const Slot cold = cold_.front();
  if (cold == kNoSlot) return policy_.Visit([&](auto& policy) { return policy.Evict(*this); });
  cold_.Remove(cold);
  return cold;
}

void Segment::Empty(Slot slot) {
  (*this)[slot].Clear();
  --size_;
  NoteChanged(slot);
  if (slot < limit_) free_.PushBack(slot);
}

// Every line loses one degree in the time that it takes to replace them all.
void Segment::Cool() {
  cooling_hand_ = (cooling_hand_ + 1) % ever_used_;
  Entry entry = (*this)[cooling_hand_];
  if (entry.heat() == 0) return;
  entry.SetHeat(entry.heat() - 1);
  NoteSheetChanged(cooling_hand_);
}

}  // namespace blk::ssd
