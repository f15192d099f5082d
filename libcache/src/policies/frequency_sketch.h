// Estimates how often each key was used lately, in 16 bytes an entry: a count-min sketch of 4-bit
// counters, all halved at intervals so that old popularity fades. A key's four counters share one
// cache line.

#pragma once

#include <algorithm>
#include <array>
#include <utility>

#include "libcache/src/key.h"
#include "libcache/src/policies/zeroed_array.h"

namespace blk::policy {

class FrequencySketch {
 public:
  explicit FrequencySketch(size_t entries)
      : lines_(entries * kWordsPerEntry / kWords + 1), period_(entries * kUsesPerEntry) {}

  // False if the old counters are too many or too few to be taken over.
  bool Inherit(FrequencySketch& old) {
    const auto [fewer, more] = std::minmax({old.lines_.size(), lines_.size()});
    if (more > fewer * 3 / 2) return false;
    std::swap(lines_, old.lines_);
    uses_ = std::min(old.uses_, period_ - 1);
    return true;
  }

  size_t HeapBytes() const { return lines_.bytes(); }

  unsigned Estimate(uint64_t hash) const {
    const Line& line = lines_[LineOf(hash)];
    uint64_t least = kMaxCount;
    for (unsigned row = 0; row < kRows; ++row) {
      least = std::min(least, line.words[WordOf(hash, row)] >> ShiftOf(hash, row) & kMaxCount);
    }
    return static_cast<unsigned>(least);
  }

  // Only the least counters rise, as the others already count some other key.
  void Record(uint64_t hash) {
    const uint64_t least = Estimate(hash);
    if (least == kMaxCount) return;
    Line& line = lines_[LineOf(hash)];
    for (unsigned row = 0; row < kRows; ++row) {
      uint64_t& word = line.words[WordOf(hash, row)];
      const unsigned shift = ShiftOf(hash, row);
      word += uint64_t{(word >> shift & kMaxCount) == least} << shift;
    }
    if (++uses_ == period_) Halve();
  }

 private:
  static constexpr unsigned kRows = 4;
  static constexpr size_t kWords = 8;
  static constexpr uint64_t kMaxCount = 15;
  static constexpr size_t kWordsPerEntry = 2;
  // Each halving lets some keys of a loop overtake others, so it must be rare.
  static constexpr size_t kUsesPerEntry = 32;

  struct alignas(64) Line {
    std::array<uint64_t, kWords> words;  // two to a row
  };

  // These use bits 0-15 and 32-35 of the hash, as the keys of one shard agree in the bits between.
  static unsigned WordOf(uint64_t hash, unsigned row) { return 2 * row + (hash >> (32 + row) & 1); }
  static unsigned ShiftOf(uint64_t hash, unsigned row) { return 4 * (hash >> 4 * row & 15); }
  size_t LineOf(uint64_t hash) const {
    return BucketOf(hash, static_cast<uint32_t>(lines_.size()));
  }

  void Halve() {
    for (Line& line : lines_) {
      for (uint64_t& word : line.words) word = word >> 1 & 0x7777777777777777;
    }
    uses_ /= 2;
  }

  ZeroedArray<Line> lines_;
  size_t period_;
  size_t uses_ = 0;
};

}  // namespace blk::policy
