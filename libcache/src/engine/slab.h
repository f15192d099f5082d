// The memory of the slots: their headers, and apart from those their blocks.
//
// Growing adds an extent, since a pinned block cannot move. Nothing is unmapped while the cache
// lives, so any slot number that was ever valid is safe to read without a lock.

#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <memory>

#include "libcache/src/engine/slot_header.h"
#include "libcache/src/mapping.h"
#include "libcache/src/prefetch.h"

namespace blk::engine {

struct SlotRef {
  Slot slot;
  SlotHeader* header;
  std::byte* bytes;
};

class Slab {
 public:
  struct Extent {
    Slot first;
    Slot count;
    SlotHeader* headers;
    std::byte* blocks;
    std::unique_ptr<Extent> older;
    Mapping memory;

    // How many of its slots lie below `slot`.
    size_t CountBelow(size_t slot) const {
      return std::clamp<size_t>(slot, first, first + count) - first;
    }
  };

  Slab(size_t block_size, bool in_core_dumps);

  size_t block_size() const { return block_size_; }

  // What must be added to have `slots` slots, or null. Throws std::bad_alloc. One thread at a time
  // may call these three.
  std::unique_ptr<Extent> AllocateUpTo(size_t slots) const;
  void Add(std::unique_ptr<Extent> extent);
  void AdviseSystem(size_t slots) const;  // before any more of them are used

  // A caller that knows the block size when compiling may give it.
  template <size_t kBlockSize = 0>
  SlotRef At(Slot slot) const {
    const size_t size = kBlockSize != 0 ? kBlockSize : block_size_;
    if (slot < first_count_) [[likely]]
      return {slot, first_headers_ + slot, first_blocks_ + slot * size};
    const Extent* extent = newest_.load(std::memory_order_acquire);
    while (slot < extent->first) [[unlikely]] extent = extent->older.get();
    const size_t offset = slot - extent->first;
    return {slot, extent->headers + offset, extent->blocks + offset * size};
  }

  // The header of the block that starts at `bytes`, or null if that is not in this slab.
  SlotRef Holding(const void* bytes) const {
    const Extent* extent = newest_.load(std::memory_order_acquire);
    for (; extent != nullptr; extent = extent->older.get()) {
      const uint64_t distance =
          reinterpret_cast<uintptr_t>(bytes) - reinterpret_cast<uintptr_t>(extent->blocks);
      if (distance >= extent->count * block_size_) continue;
      const uint64_t offset = (distance >> size_shift_) * odd_size_inverse_;
      if (offset >= extent->count) break;  // it is no multiple of the block size
      return {static_cast<Slot>(extent->first + offset), extent->headers + offset,
              extent->blocks + offset * block_size_};
    }
    return {kNoSlot, nullptr, nullptr};
  }

  // Returns the block memory of the free slots in [first, last) to the system. No other thread may
  // take those slots meanwhile. The headers stay, as their versions must never repeat.
  void ReleaseFree(size_t first, size_t last) const;

  // Undoes AllocateUpTo() for the blocks from slot `first` up, which must be free and released; and
  // for the headers from `first_never_used` up.
  void CloseFrom(size_t first, size_t first_never_used) const;

  // The processor fetches the rest of a large block by itself, once a copy has begun.
  static void PrefetchBlock(const SlotRef& ref, size_t block_size) {
    for (size_t at = 0; at < 256; at += 64) {
      if (at < block_size) __builtin_prefetch(ref.bytes + at);
    }
  }

  static void PrefetchBlockToChange(const SlotRef& ref, size_t block_size) {
    PrefetchForWriting(ref.bytes, std::min<size_t>(block_size, 256));
  }

  // What a policy may know of a slot.
  Key KeyOf(Slot slot) const { return At(slot).header->key(); }
  uint8_t MarkOf(Slot slot) const { return At(slot).header->state().mark(); }
  void Prefetch(Slot slot) const { __builtin_prefetch(At(slot).header); }
  void PrefetchToChange(Slot slot) const { PrefetchForWriting(At(slot).header); }
  void SetMark(Slot slot, uint8_t mark) const {
    SlotHeader& header = *At(slot).header;
    SlotState seen = header.state();
    while (seen.mark() != mark && !header.TryChange(seen, seen.WithMark(mark))) {
    }
  }

 private:
  size_t SpareSlots(Slot first, size_t slots) const;
  std::unique_ptr<Extent> MakeExtent(Slot first, Slot end, size_t slots) const;
  void OpenUpTo(const Extent& extent, size_t slots) const;

  // A copy of the oldest extent. Most caches never have another.
  Slot first_count_ = 0;
  SlotHeader* first_headers_ = nullptr;
  std::byte* first_blocks_ = nullptr;
  std::atomic<const Extent*> newest_ = nullptr;
  const size_t block_size_;
  // A multiple of the block size is divided by a shift and a multiplication.
  const int size_shift_;
  const uint64_t odd_size_inverse_;
  const bool in_core_dumps_;
  std::unique_ptr<Extent> extents_;
};

}  // namespace blk::engine
