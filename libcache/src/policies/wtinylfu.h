// W-TinyLFU (Einziger, Friedman and Manes, ACM ToS 2017). New blocks enter an LRU window of 1%. One
// that leaves it displaces the main cache's victim only if its key has been used more often. The
// main cache is a segmented LRU: a hit lifts a block from probation to the protected 80%.

#pragma once

#include "libcache/src/policies/frequency_sketch.h"
#include "libcache/src/policies/policy.h"
#include "libcache/src/policies/slot_list.h"

namespace blk::policy {

class WTinyLfu : public Policy {
 public:
  static constexpr const char* kName = "wtinylfu";

  enum Segment : uint8_t { kWindow, kProbation, kProtected };
  struct Node {
    Links links;
    // The parts of the key's hash that the sketch uses, since Hit() is given no key.
    uint32_t hash_high;
    uint16_t hash_low;
    Segment segment;
  };

  WTinyLfu(Node* nodes, Sizing sizing)
      : nodes_(nodes), segments_{List(nodes), List(nodes), List(nodes)}, sketch_(sizing.capacity) {
    SetCapacity(sizing.capacity);
  }

  void Inherit(WTinyLfu& old) {
    for (size_t at = 0; at < segments_.size(); ++at) segments_[at].Inherit(old.segments_[at]);
    if (!sketch_.Inherit(old.sketch_)) CopyUsesOfBlocks(old.sketch_);
    Overflow(kWindow, window_limit_);
    Overflow(kProtected, protected_limit_);
  }

  void SetCapacity(size_t capacity) {
    window_limit_ = std::max<size_t>(capacity / 100, 1);
    protected_limit_ = (capacity - window_limit_) * 4 / 5;
  }

  size_t HeapBytes() const { return sketch_.HeapBytes(); }

  void Hit(Slot slot) {
    sketch_.Record(HashOf(slot));
    if (nodes_[slot].segment != kProbation) return ListOf(slot).MoveToBack(slot);
    Erase(slot);
    Join(slot, kProtected);
    Overflow(kProtected, protected_limit_);
  }

  void Updated(Slot slot, auto& /*slots*/) { ListOf(slot).MoveToBack(slot); }

  void Admit(Slot slot, auto& slots) {
    const uint64_t hash = HashKey(slots.KeyOf(slot));
    nodes_[slot].hash_high = static_cast<uint32_t>(hash >> 32);
    nodes_[slot].hash_low = static_cast<uint16_t>(hash);
    sketch_.Record(hash);
    Join(slot, kWindow);
    Overflow(kWindow, window_limit_);
  }

  // If the window's oldest block wins, the next Admit() pushes it into the main cache.
  Slot Evict(auto& /*slots*/) {
    List& window = segments_[kWindow];
    List& main = segments_[segments_[kProbation].empty() ? kProtected : kProbation];
    if (main.empty()) return window.PopFront();
    if (window.size() < window_limit_) return main.PopFront();
    if (UsesOf(window.front()) > UsesOf(main.front())) return main.PopFront();
    // Left in front, one popular block would turn away every newcomer until its count faded.
    main.MoveToBack(main.front());
    return window.PopFront();
  }

  void Erase(Slot slot) { ListOf(slot).Remove(slot); }
  void Move(Slot from, Slot to) { ListOf(from).Replace(from, to); }

 private:
  using List = SlotList<Node>;

  List& ListOf(Slot slot) { return segments_[nodes_[slot].segment]; }

  uint64_t HashOf(Slot slot) const {
    return uint64_t{nodes_[slot].hash_high} << 32 | nodes_[slot].hash_low;
  }
  unsigned UsesOf(Slot slot) const { return sketch_.Estimate(HashOf(slot)); }

  // Without this, any new key would outrank every block that is already here.
  void CopyUsesOfBlocks(const FrequencySketch& old) {
    for (const List& list : segments_) {
      for (Slot slot = list.front(); slot != kNoSlot; slot = list.Next(slot)) {
        const uint64_t hash = HashOf(slot);
        for (unsigned uses = old.Estimate(hash); uses != 0; --uses) sketch_.Record(hash);
      }
    }
  }

  void Join(Slot slot, Segment segment) {
    nodes_[slot].segment = segment;
    segments_[segment].PushBack(slot);
  }

  void Overflow(Segment segment, size_t limit) {
    while (segments_[segment].size() > limit) Join(segments_[segment].PopFront(), kProbation);
  }

  Node* nodes_;
  std::array<List, 3> segments_;
  size_t window_limit_;
  size_t protected_limit_;
  FrequencySketch sketch_;
};

}  // namespace blk::policy
