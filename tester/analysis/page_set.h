#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "tester/analysis/page_map.h"

namespace tester {

// Counts distinct pages. Neighbours share one word of bits, so a disk's pages take little memory.
class PageSet {
 public:
  uint64_t size() const { return size_; }
  // The table's entries, which is what its memory follows.
  size_t words() const { return words_.size(); }

  void Add(std::span<const uint64_t> pages) {
    for (size_t i = 0; i < pages.size();) {
      if (i + kPrefetchDistance < pages.size()) words_.Prefetch(pages[i + kPrefetchDistance] / 64);
      const uint64_t group = pages[i] / 64;
      uint64_t& stored = words_[group];
      uint64_t word = stored;
      uint64_t added = 0;
      for (; i < pages.size() && pages[i] / 64 == group; ++i) {
        const uint64_t bit = uint64_t{1} << (pages[i] % 64);
        added += (word & bit) == 0;
        word |= bit;
      }
      stored = word;
      size_ += added;
    }
  }

 private:
  PageMap words_;
  uint64_t size_ = 0;
};

}  // namespace tester
