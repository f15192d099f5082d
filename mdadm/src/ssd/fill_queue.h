#pragma once

#include <algorithm>
#include <cstring>
#include <span>
#include <vector>

#include "libcache/src/mapping.h"
#include "mdadm/src/ssd/layout.h"

namespace blk::ssd {

// Blocks on their way to the SSD, in a ring of fixed size. A block's place is how many came before
// it. For one thread at a time, except that a place may be read with no lock until it is popped.
class FillQueue {
 public:
  struct Item {
    uint64_t block;
    Position position;
    uint8_t salt;
  };

  FillQueue(size_t block_size, bool in_core_dumps)
      : block_size_(block_size),
        items_(std::clamp<size_t>(kBudget / block_size, 1, kMostItems)),
        bytes_(items_.size() * block_size) {
    if (!in_core_dumps) Mapping::LeaveOutOfCoreDumps(bytes_.data(), bytes_.data() + bytes_.size());
  }

  size_t capacity() const { return items_.size(); }
  size_t size() const { return end_ - begin_; }
  uint64_t begin() const { return begin_; }
  uint64_t end() const { return end_; }

  const Item& operator[](uint64_t place) const { return items_[place % capacity()]; }

  std::span<const std::byte> BytesAt(uint64_t place) const {
    return {bytes_.data() + place % capacity() * block_size_, block_size_};
  }

  // Requires room.
  void Push(const Item& item, const std::byte* bytes) {
    std::memcpy(bytes_.data() + end_ % capacity() * block_size_, bytes, block_size_);
    items_[end_++ % capacity()] = item;
  }

  void Pop() { ++begin_; }

 private:
  static constexpr size_t kBudget = size_t{16} << 20;
  static constexpr size_t kMostItems = 16384;

  const size_t block_size_;
  std::vector<Item> items_;
  Mapping bytes_;
  uint64_t begin_ = 0;
  uint64_t end_ = 0;
};

}  // namespace blk::ssd
