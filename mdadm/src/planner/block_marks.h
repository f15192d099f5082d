// A set of block numbers that threads share with no lock. It has a fixed size, and so may forget
// some blocks to make room for others.

#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstdint>

#include "jbod/src/device.h"
#include "libcache/src/policies/zeroed_array.h"

namespace blk::planner {

class BlockMarks {
 public:
  // Sized to forget few of `blocks` blocks that lie in runs. The size is odd, as streams tend to
  // lie a power of two apart. Throws std::bad_alloc.
  explicit BlockMarks(uint64_t blocks)
      : groups_(std::clamp<uint64_t>(blocks / 2, 1 << 14, 1 << 22) / 64 * 64 + 61) {}

  // Returns how many blocks it forgot, counting any of these that it had already.
  uint64_t Add(jbod::Extent blocks) {
    uint64_t forgotten = 0;
    ForEachGroup(blocks, [&](Word word, uint64_t tag, uint64_t mask) {
      uint64_t seen = word.load(kRelaxed);
      while (!word.compare_exchange_weak(seen, (HasTag(seen, tag) ? seen : tag) | mask, kRelaxed)) {
      }
      forgotten += Count(HasTag(seen, tag) ? seen & mask : seen);
    });
    return forgotten;
  }

  struct Removed {
    uint64_t count = 0;
    jbod::Extent span{};  // from the first of them to the last
  };

  // It writes nothing if it has none of the blocks.
  Removed Remove(jbod::Extent blocks) {
    Removed removed;
    ForEachGroup(blocks, [&](Word word, uint64_t tag, uint64_t mask) {
      uint64_t seen = word.load(kRelaxed);
      do {
        if (!HasTag(seen, tag) || (seen & mask) == 0) return;
      } while (!word.compare_exchange_weak(seen, seen & ~mask, kRelaxed));
      const uint64_t first = (tag >> kGroup) * kGroup;
      if (removed.count == 0) removed.span.begin = first + uint64_t(std::countr_zero(seen & mask));
      removed.span.end = first + uint64_t(std::bit_width(seen & mask));
      removed.count += Count(seen & mask);
    });
    return removed;
  }

  uint64_t CountIn(jbod::Extent blocks) {
    uint64_t count = 0;
    ForEachGroup(blocks, [&](Word word, uint64_t tag, uint64_t mask) {
      if (const uint64_t seen = word.load(kRelaxed); HasTag(seen, tag)) count += Count(seen & mask);
    });
    return count;
  }

  // Takes time in proportion to its size.
  void ForEach(auto visit) {
    for (uint64_t& group : groups_) {
      const uint64_t seen = Word(group).load(kRelaxed);
      for (uint64_t bits = seen & kAllBlocks; bits != 0; bits &= bits - 1) {
        visit((seen >> kGroup) * kGroup + static_cast<uint64_t>(std::countr_zero(bits)));
      }
    }
  }

 private:
  // A word has a bit for each block of an aligned group, and above those the group's number.
  using Word = std::atomic_ref<uint64_t>;
  static constexpr uint64_t kGroup = 16;
  static constexpr uint64_t kAllBlocks = (uint64_t{1} << kGroup) - 1;
  static constexpr auto kRelaxed = std::memory_order_relaxed;

  static bool HasTag(uint64_t word, uint64_t tag) { return (word & ~kAllBlocks) == tag; }
  static uint64_t Count(uint64_t word) {
    return static_cast<uint64_t>(std::popcount(word & kAllBlocks));
  }

  void ForEachGroup(jbod::Extent blocks, auto visit) {
    for (uint64_t group = blocks.begin / kGroup; group * kGroup < blocks.end; ++group) {
      const uint64_t first = std::max(blocks.begin, group * kGroup) - group * kGroup;
      const uint64_t end = std::min(blocks.end - group * kGroup, kGroup);
      visit(Word(groups_[group % groups_.size()]), group << kGroup,
            (uint64_t{1} << end) - (uint64_t{1} << first));
    }
  }

  policy::ZeroedArray<uint64_t> groups_;
};

}  // namespace blk::planner
