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
#include <vector>

#include "libcache/src/key.h"

namespace blk::policy {

struct ChainedKey {
  Key key;
  Slot* link;  // what leads here
  Slot next = kNoSlot;
};

// `Entry` derives from ChainedKey, to keep more of a slot's data in the key's cache line.
template <class Entry>
class KeyChains {
 public:
  using Chain = Slot*;

  KeyChains(size_t slots, size_t chains_per_slot)
      : spread_(static_cast<uint32_t>(std::min<size_t>(slots * chains_per_slot, UINT32_MAX))),
        entries_(slots),
        firsts_(size_t{spread_} + kNeighbours, kNoSlot) {}
  KeyChains(KeyChains&&) noexcept = default;
  KeyChains& operator=(KeyChains&&) noexcept = default;

  size_t HeapBytes() const {
    return entries_.size() * sizeof(Entry) + firsts_.size() * sizeof(Slot);
  }

  Entry* entries() { return entries_.data(); }
  Entry& operator[](Slot slot) { return entries_[slot]; }
  const Entry& operator[](Slot slot) const { return entries_[slot]; }

  // It points to the likeliest slot for the key, or to kNoSlot.
  Chain ChainOf(Key key) {
    // Only the top half is used, so this can be shorter than HashKey().
    const uint64_t hash =
        __builtin_bswap64(key / kNeighbours * 0x9e3779b97f4a7c15) * 0xd6e8feb86659fd93;
    return &firsts_[BucketOf(hash, spread_) + key % kNeighbours];
  }

  Slot Find(Chain chain, Key key) const {
    Slot slot = *chain;
    while (slot != kNoSlot && entries_[slot].key != key) slot = entries_[slot].next;
    return slot;
  }

  void Insert(Chain chain, Key key, Slot slot) {
    Entry& entry = entries_[slot];
    const Slot next = *chain;
    if (next != kNoSlot) entries_[next].link = &entry.next;
    entry.key = key;
    entry.link = chain;
    entry.next = next;
    *chain = slot;
  }

  void Erase(Slot slot) {
    Slot* const link = entries_[slot].link;
    const Slot next = entries_[slot].next;
    *link = next;
    if (next != kNoSlot) entries_[next].link = link;
  }

 private:
  static constexpr uint64_t kNeighbours = 64;

  uint32_t spread_;
  std::vector<Entry> entries_;
  std::vector<Slot> firsts_;
};

}  // namespace blk::policy
