#include "mdadm/src/ssd/directory.h"

#include <algorithm>

namespace blk::ssd {

static_assert(sizeof(Directory::Record) == 16);

Directory::Directory(const engine::PolicyKind& policy, uint32_t slots)
    : kind_(policy),
      slots_(slots),
      record_memory_(size_t{slots} * sizeof(Record)),
      bucket_memory_(size_t{Index::BucketsFor(slots)} * sizeof(Index::Bucket)),
      node_memory_(slots * policy.node_size),
      records_(reinterpret_cast<Record*>(record_memory_.data())),
      index_(reinterpret_cast<Index::Bucket*>(bucket_memory_.data()), Index::BucketsFor(slots)),
      policy_(kind_, node_memory_.data(), {slots, slots}),
      changed_pages_(Layout{1, slots}.table_pages()) {
  cold_.UseNodes(node_memory_.data(), policy.node_size);
}

size_t Directory::MemoryBytes() {
  return record_memory_.size() + bucket_memory_.size() + node_memory_.size() +
         changed_pages_.size() / 8 + policy_.Visit([](auto& policy) { return policy.HeapBytes(); });
}

void Directory::Restore(Slot slot, Entry entry) {
  if ((entry.flags() & Entry::kPresent) == 0) return Free(slot);
  // A crash can leave a block in both the slot that it left and the one that it came back to.
  if (Find(entry.block()) != kNoSlot) {
    NoteChanged(slot);
    return Free(slot);
  }
  const bool cold = (entry.flags() & Entry::kCold) != 0;
  if (!cold) policy_.Visit([&](auto& policy) { policy.Missed(entry.block(), *this); });
  Enter(slot, entry.block(), cold);
  records_[slot].version = entry.version();
  records_[slot].state = kStored;
  records_[slot].detail = entry.checksum;
}

Slot Directory::Find(uint64_t block) const {
  return index_.Find(IndexHash(block), [&](Slot slot) { return KeyOf(slot) == block; });
}

void Directory::NoteHit(Slot slot) {
  Record& record = records_[slot];
  if (record.cold) {
    cold_.Remove(slot);
    record.cold = false;
    policy_.Visit([&](auto& policy) { policy.Missed(KeyOf(slot), *this); });
    Admit(slot);
    NoteChanged(slot);
  } else if (!kind_.marks_hits) {
    policy_.Visit([&](auto& policy) { policy.Hit(slot); });
  } else if (record.mark < kind_.mark_ceiling) {
    ++record.mark;
  }
}

std::vector<uint64_t> Directory::Spread(size_t count, uint64_t seed) const {
  std::vector<uint64_t> blocks;
  if (size_ == 0) return blocks;
  // Each block is `count` long, and a step is `size_`.
  uint64_t next = seed % size_;
  uint64_t passed = 0;
  for (Slot slot = 0; slot < slots_ && blocks.size() < count; ++slot) {
    if (records_[slot].state == kFree) continue;
    for (passed += count; next < passed; next += size_) blocks.push_back(KeyOf(slot));
  }
  return blocks;
}

std::optional<uint64_t> Directory::FirstFrom(uint64_t block) const {
  uint64_t first = UINT64_MAX;
  for (Slot slot = 0; slot < slots_; ++slot) {
    if (records_[slot].state != kFree && KeyOf(slot) >= block) first = std::min(first, KeyOf(slot));
  }
  return first != UINT64_MAX ? std::optional(first) : std::nullopt;
}

Slot Directory::Add(uint64_t block, mdadm::Warmth warmth, uint64_t place_in_queue) {
  const bool cold = warmth == mdadm::Warmth::kCold;
  if (cold && first_free_ == kNoSlot) return kNoSlot;
  if (!cold) policy_.Visit([&](auto& policy) { policy.Missed(block, *this); });
  const Slot slot = first_free_ != kNoSlot ? TakeFree() : Evict();
  Enter(slot, block, cold);
  ++records_[slot].version;
  records_[slot].state = kQueued;
  records_[slot].detail = place_in_queue;
  return slot;
}

void Directory::NoteStored(Slot slot, uint64_t checksum) {
  records_[slot].state = kStored;
  records_[slot].detail = checksum;
  NoteChanged(slot);
}

void Directory::Erase(Slot slot) {
  if (records_[slot].cold) {
    cold_.Remove(slot);
  } else {
    policy_.Visit([&](auto& policy) { policy.Erase(slot); });
  }
  Forget(slot);
  Free(slot);
}

void Directory::EraseBlocks(uint64_t first, uint64_t end) {
  if (end - first < slots_ / 8) {
    for (uint64_t block = first; block < end; ++block) {
      if (const Slot slot = Find(block); slot != kNoSlot) Erase(slot);
    }
    return;
  }
  for (Slot slot = 0; slot < slots_; ++slot) {
    if (records_[slot].state != kFree && KeyOf(slot) >= first && KeyOf(slot) < end) Erase(slot);
  }
}

void Directory::TakePage(size_t page, std::span<Entry, kEntriesPerPage> entries) {
  changed_pages_[page] = false;
  std::ranges::fill(entries, Entry{});
  const size_t first = page * kEntriesPerPage;
  for (size_t at = 0; at < std::min(kEntriesPerPage, slots_ - first); ++at) {
    const Record& record = records_[first + at];
    if (record.state != kStored) continue;
    const uint8_t flags = record.cold ? Entry::kPresent | Entry::kCold : Entry::kPresent;
    entries[at] = Entry::Of(record.block, record.version, flags, record.detail);
  }
}

void Directory::Enter(Slot slot, uint64_t block, bool cold) {
  records_[slot].block = block & ((uint64_t{1} << 48) - 1);
  records_[slot].cold = cold;
  index_.Insert(IndexHash(block), slot);
  ++size_;
  cold ? cold_.PushBack(slot) : Admit(slot);
}

void Directory::Admit(Slot slot) {
  SetMark(slot, kind_.initial_mark);
  policy_.Visit([&](auto& policy) { policy.Admit(slot, *this); });
}

void Directory::Forget(Slot slot) {
  index_.Erase(IndexHash(KeyOf(slot)), slot);
  --size_;
  NoteChanged(slot);
}

void Directory::Free(Slot slot) {
  records_[slot].state = kFree;
  records_[slot].detail = kNoSlot;
  if (first_free_ == kNoSlot) {
    first_free_ = slot;
  } else {
    records_[last_free_].detail = slot;
  }
  last_free_ = slot;
}

Slot Directory::TakeFree() {
  return std::exchange(first_free_, static_cast<Slot>(records_[first_free_].detail));
}

Slot Directory::Evict() {
  Slot victim = cold_.front();
  if (victim != kNoSlot) {
    cold_.Remove(victim);
  } else {
    victim = policy_.Visit([&](auto& policy) { return policy.Evict(*this); });
  }
  Forget(victim);
  return victim;
}

}  // namespace blk::ssd
