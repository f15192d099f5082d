#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <optional>

#include "jbod/src/member.h"

namespace blk::mdadm {

// Lets a reader learn, without writing to shared memory, that no change overlapped its read: it
// takes a stamp before and after, as with a seqlock. Ranges share a fixed table of words, so a
// change elsewhere can raise a false alarm. No extent may be empty.
//
// A reader that saw any byte of a change saw it through the cache, which orders the reader's second
// stamp after the start of that change.
class ChangeWatch {
 public:
  // Marks the range as changing for as long as it lives.
  class Mark {
   public:
    Mark(ChangeWatch& watch, jbod::Extent extent) : watch_(watch), extent_(extent) {
      ForEachWord(extent_, [this](size_t i) { watch_.words_[i].fetch_add(kOneStarted + 1); });
    }
    Mark(const Mark&) = delete;
    ~Mark() {
      ForEachWord(extent_, [this](size_t i) { watch_.words_[i].fetch_sub(1); });
    }

   private:
    ChangeWatch& watch_;
    const jbod::Extent extent_;
  };

  // Nothing while a change is running. Equal stamps mean that none ran between them.
  std::optional<uint64_t> Stamp(jbod::Extent extent) const {
    uint64_t sum = 0;
    uint64_t any = 0;
    ForEachWord(extent, [&](size_t i) {
      const uint64_t word = words_[i].load();
      sum += word;
      any |= word;
    });
    if (any % kOneStarted != 0) return std::nullopt;
    return sum;
  }

 private:
  static constexpr size_t kWords = 1024;
  static constexpr uint64_t kBytesPerWord = uint64_t{64} << 10;
  // A word counts the changes ever started from this bit up, and those still running below it.
  static constexpr uint64_t kOneStarted = uint64_t{1} << 22;

  template <typename Visit>
  static void ForEachWord(jbod::Extent extent, Visit visit) {
    const uint64_t first = extent.begin / kBytesPerWord;
    const uint64_t last = std::min((extent.end - 1) / kBytesPerWord, first + kWords - 1);
    for (uint64_t i = first; i <= last; ++i) visit(i % kWords);
  }

  alignas(64) std::array<std::atomic<uint64_t>, kWords> words_{};
};

}  // namespace blk::mdadm
