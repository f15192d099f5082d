// A shard's cold blocks, oldest first. They are in no policy, so the queue borrows the start of
// their policy nodes for its links, and costs no memory.

#pragma once

#include <cstddef>

#include "libcache/src/key.h"

namespace blk::engine {

class ColdQueue {
 public:
  static constexpr size_t kNodeSize = 2 * sizeof(Slot);

  // The links of the blocks that it has must be there already.
  void UseNodes(std::byte* nodes, size_t node_size) {
    nodes_ = nodes;
    node_size_ = node_size;
  }

  uint32_t size() const { return size_; }
  Slot front() const { return front_; }

  void PushBack(Slot slot) {
    Join(back_, slot);
    Join(slot, kNoSlot);
    ++size_;
  }

  void Remove(Slot slot) {
    Join(Before(slot), After(slot));
    --size_;
  }

  void Replace(Slot from, Slot to) {
    Join(Before(from), to);
    Join(to, After(from));
  }

 private:
  Slot* LinksOf(Slot slot) const { return reinterpret_cast<Slot*>(nodes_ + slot * node_size_); }
  Slot& Before(Slot slot) { return slot == kNoSlot ? back_ : LinksOf(slot)[0]; }
  Slot& After(Slot slot) { return slot == kNoSlot ? front_ : LinksOf(slot)[1]; }

  void Join(Slot first, Slot second) {
    After(first) = second;
    Before(second) = first;
  }

  std::byte* nodes_ = nullptr;
  size_t node_size_ = 0;
  Slot front_ = kNoSlot;
  Slot back_ = kNoSlot;
  uint32_t size_ = 0;
};

}  // namespace blk::engine
