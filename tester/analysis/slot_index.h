// Finds the slot of a page in a simulated cache.
//
// The live cache's index is built for readers that race with a writer, and for little memory. A
// simulation has one thread, and on most traces it misses more than it hits. So this index keeps
// its chains nearly all empty, inserts and erases without a search or a branch, and gives
// neighbouring pages neighbouring chains, so that a request's pages share cache lines.

#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "libcache/src/key.h"

namespace tester {

class SlotIndex {
 public:
  using Chain = uint32_t;
  using Slot = blk::Slot;

  // Slots run up to `capacity`. That number itself stands for no slot.
  explicit SlotIndex(Slot capacity)
      : none_(capacity),
        chains_(static_cast<Chain>(std::min(kMaxChains, kChainsPerSlot * capacity))),
        entries_(size_t{capacity} + 1),
        links_(size_t{capacity} + 1 + chains_ + kNeighbours, none_) {}

  Slot none() const { return none_; }

  Chain ChainOf(uint64_t page) const {
    const uint32_t spread = blk::BucketOf(blk::HashKey(page / kNeighbours), chains_);
    return none_ + 1 + spread + static_cast<Chain>(page % kNeighbours);
  }

  void PrefetchChain(Chain chain) const { __builtin_prefetch(&links_[chain]); }
  // The likeliest slot for a page of this chain, or none().
  Slot First(Chain chain) const { return links_[chain]; }
  void PrefetchSlot(Slot slot) const { __builtin_prefetch(&entries_[slot]); }

  uint64_t PageIn(Slot slot) const { return entries_[slot].page; }

  Slot Find(Chain chain, uint64_t page) const {
    Slot slot = First(chain);
    while (slot != none_ && PageIn(slot) != page) slot = links_[slot];
    return slot;
  }

  void Insert(Chain chain, uint64_t page, Slot slot) {
    const Slot next = First(chain);
    entries_[next].link = slot;
    entries_[slot] = {page, chain};
    links_[slot] = next;
    links_[chain] = slot;
  }

  void Erase(Slot slot) {
    const uint32_t link = entries_[slot].link;
    const Slot next = links_[slot];
    links_[link] = next;
    entries_[next].link = link;
  }

 private:
  static constexpr uint64_t kChainsPerSlot = 8;
  static constexpr uint64_t kMaxChains = uint64_t{1} << 30;
  static constexpr uint64_t kNeighbours = 64;

  struct Entry {
    uint64_t page;
    uint32_t link;  // the element of links_ that leads here
  };

  Slot none_;
  Chain chains_;
  std::vector<Entry> entries_;  // the one for none() only takes writes that would need a branch
  std::vector<Slot> links_;     // each slot's successor, then each chain's first slot
};

}  // namespace tester
