// Evicts the block with the fewest uses since its insertion; of equals, the lowest slot.
//
// A hit only counts. The heap holds each block's count as last seen, which is never too high, so
// an entry needs correcting only when it reaches the top.

#pragma once

#include <algorithm>
#include <vector>

#include "libcache/src/policies/policy.h"

namespace blk::policy {

class Lfu : public Policy {
 public:
  static constexpr const char* kName = "lfu";

  struct Node {
    uint32_t uses;
    uint32_t position;  // in the heap
  };

  Lfu(Node* nodes, Sizing sizing) : nodes_(nodes) { heap_.reserve(sizing.max_blocks); }
  void Inherit(const Lfu& old) { heap_.assign(old.heap_.begin(), old.heap_.end()); }
  size_t HeapBytes() const { return heap_.capacity() * sizeof(Rank); }

  void Hit(Slot slot) {
    if (nodes_[slot].uses != UINT32_MAX) ++nodes_[slot].uses;
  }

  void Admit(Slot slot, auto& /*slots*/) {
    nodes_[slot].uses = 1;
    heap_.emplace_back();
    Settle(heap_.size() - 1, RankOf(slot));
  }

  Slot Evict(auto& /*slots*/) {
    while (heap_[0] != RankOf(SlotOf(heap_[0]))) Settle(0, RankOf(SlotOf(heap_[0])));
    const Slot victim = SlotOf(heap_[0]);
    Erase(victim);
    return victim;
  }

  void Erase(Slot slot) {
    const Rank last = heap_.back();
    heap_.pop_back();
    if (SlotOf(last) != slot) Settle(nodes_[slot].position, last);
  }

  void Move(Slot from, Slot to) {
    nodes_[to] = nodes_[from];
    Settle(nodes_[to].position, RankOf(to));
  }

 private:
  using Rank = uint64_t;  // uses, then slot

  Rank RankOf(Slot slot) const { return Rank{nodes_[slot].uses} << 32 | slot; }
  static Slot SlotOf(Rank rank) { return static_cast<Slot>(rank); }

  // Fills the hole at `position` with `rank`, and restores the heap's order.
  void Settle(size_t position, Rank rank) {
    while (position > 0 && rank < heap_[(position - 1) / 2]) {
      Place(position, heap_[(position - 1) / 2]);
      position = (position - 1) / 2;
    }
    for (size_t child = 2 * position + 1; child < heap_.size(); child = 2 * position + 1) {
      child += child + 1 < heap_.size() && heap_[child + 1] < heap_[child];
      if (rank < heap_[child]) break;
      Place(position, heap_[child]);
      position = child;
    }
    Place(position, rank);
  }

  void Place(size_t position, Rank rank) {
    heap_[position] = rank;
    nodes_[SlotOf(rank)].position = static_cast<uint32_t>(position);
  }

  Node* nodes_;
  std::vector<Rank> heap_;
};

}  // namespace blk::policy
