#pragma once

#include <optional>
#include <span>
#include <vector>

#include "libcache/src/engine/any_policy.h"
#include "libcache/src/index.h"
#include "libcache/src/mapping.h"
#include "mdadm/src/array/block_cache.h"
#include "mdadm/src/ssd/format.h"

namespace blk::ssd {

// Which block each slot of the SSD holds, and which goes next. For one thread at a time.
class Directory {
 public:
  enum State : uint8_t { kFree, kQueued, kStored };

  struct Record {
    uint64_t block : 48;
    uint8_t version : 8;  // raised each time that the slot is given out
    State state : 2;
    bool cold : 1;
    uint8_t mark : 3;
    // If stored, its checksum; if queued, its place in the queue; if free, the next free slot.
    uint64_t detail;
  };

  // It has no free slot until each has been restored. Throws std::bad_alloc.
  Directory(const engine::PolicyKind& policy, uint32_t slots);

  // In order of slot, from 0. An entry of zeros leaves it free.
  void Restore(Slot slot, Entry entry);

  const Record& operator[](Slot slot) const { return records_[slot]; }
  uint32_t size() const { return size_; }
  size_t MemoryBytes();

  Slot Find(uint64_t block) const;
  void NoteHit(Slot slot);

  // `count` of its blocks at even steps, from a start that `seed` chooses; repeated if it has
  // fewer.
  std::vector<uint64_t> Spread(size_t count, uint64_t seed) const;

  // The lowest of its blocks from `block` on, if any. It looks at every slot.
  std::optional<uint64_t> FirstFrom(uint64_t block) const;

  // Queues a block that is absent. A cold one takes only a free slot, or else gets kNoSlot.
  Slot Add(uint64_t block, mdadm::Warmth warmth, uint64_t place_in_queue);
  void NoteStored(Slot slot, uint64_t checksum);
  void Erase(Slot slot);
  void EraseBlocks(uint64_t first, uint64_t end);

  // The pages of the table that differ from the file's.
  void NoteChanged(Slot slot) { changed_pages_[slot / kEntriesPerPage] = true; }
  bool HasChanged(size_t page) const { return changed_pages_[page]; }
  void TakePage(size_t page, std::span<Entry, kEntriesPerPage> entries);

  // What a policy may know of a slot.
  Key KeyOf(Slot slot) const { return records_[slot].block; }
  uint8_t MarkOf(Slot slot) const { return records_[slot].mark; }
  void SetMark(Slot slot, uint8_t mark) { records_[slot].mark = mark & 7; }
  void Prefetch(Slot slot) const { __builtin_prefetch(&records_[slot]); }

 private:
  void Enter(Slot slot, uint64_t block, bool cold);
  void Admit(Slot slot);
  void Forget(Slot slot);
  void Free(Slot slot);
  Slot TakeFree();
  Slot Evict();

  const engine::PolicyKind kind_;
  const uint32_t slots_;
  Mapping record_memory_;
  Mapping bucket_memory_;
  Mapping node_memory_;
  Record* const records_;
  Index index_;
  engine::AnyPolicy policy_;
  engine::ColdQueue cold_;
  std::vector<bool> changed_pages_;
  uint32_t size_ = 0;
  // Slots are reused in the order that they came free, so that a new file is written in order.
  Slot first_free_ = kNoSlot;
  Slot last_free_ = kNoSlot;
};

}  // namespace blk::ssd
