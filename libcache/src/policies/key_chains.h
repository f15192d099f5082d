// Holds a key in each slot, and finds a key's slot, for one thread that mostly misses: the history
// of a policy, or a simulated cache.
//
// Index is built for readers that race with a writer, and for little memory. This spends memory on
// chains that are mostly empty, erases without a search, and gives neighbouring blocks neighbouring
// chains, so that the blocks of one request share cache lines.

#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "libcache/src/key.h"
#include "libcache/src/policies/zeroed_array.h"

namespace blk::policy {

// A slot number, or in zeroed memory kNoSlot.
class ChainLink {
 public:
  Slot slot() const { return successor_ - 1; }
  void set_slot(Slot slot) { successor_ = slot + 1; }

 private:
  Slot successor_;
};

struct ChainedKey {
  Key key;
  ChainLink* link;  // what leads here
  ChainLink next;
};

// `Entry` derives from ChainedKey, to keep more of a slot's data in the key's cache line.
template <class Entry>
class KeyChains {
 public:
  using Chain = ChainLink*;

  KeyChains(size_t slots, size_t chains_per_slot)
      : spread_(static_cast<uint32_t>(std::min<size_t>(slots * chains_per_slot, UINT32_MAX))),
        entries_(slots),
        firsts_(size_t{spread_} + kNeighbours) {}

  size_t HeapBytes() const { return entries_.bytes() + firsts_.bytes(); }

  Entry* entries() { return entries_.data(); }
  Entry& operator[](Slot slot) { return entries_[slot]; }
  const Entry& operator[](Slot slot) const { return entries_[slot]; }

  // It starts at the likeliest slot for the key, if any.
  Chain ChainOf(Key key) {
    // Only the top half is used, so this can be shorter than HashKey().
    const uint64_t hash =
        __builtin_bswap64(key / kNeighbours * 0x9e3779b97f4a7c15) * 0xd6e8feb86659fd93;
    return &firsts_[BucketOf(hash, spread_) + key % kNeighbours];
  }

  Slot Find(Chain chain, Key key) const {
    Slot slot = chain->slot();
    while (slot != kNoSlot && entries_[slot].key != key) slot = entries_[slot].next.slot();
    return slot;
  }

  void Insert(Chain chain, Key key, Slot slot) {
    Entry& entry = entries_[slot];
    const ChainLink next = *chain;
    if (next.slot() != kNoSlot) entries_[next.slot()].link = &entry.next;
    entry.key = key;
    entry.link = chain;
    entry.next = next;
    chain->set_slot(slot);
  }

  void Erase(Slot slot) {
    ChainLink* const link = entries_[slot].link;
    const ChainLink next = entries_[slot].next;
    *link = next;
    if (next.slot() != kNoSlot) entries_[next.slot()].link = link;
  }

 private:
  static constexpr uint64_t kNeighbours = 64;

  uint32_t spread_;
  ZeroedArray<Entry> entries_;
  ZeroedArray<ChainLink> firsts_;
};

}  // namespace blk::policy
