// The bytes of the store's disks. They follow from the offset, so a disk of any size takes no room
// and every byte read can be checked.

#pragma once

#include <cstdint>
#include <cstring>
#include <span>

namespace bench {

inline void FillFromDisk(uint64_t offset, std::span<char> out) {
  // Odd, so no two words of a disk are equal.
  constexpr uint64_t kStep = 0x9e3779b97f4a7c15;
  uint64_t word = (offset / 8 + 1) * kStep;
  size_t skip = offset % 8;
  while (!out.empty()) {
    if (skip == 0 && out.size() >= 8) {
      const size_t words = out.size() / 8;
      for (size_t i = 0; i < words; i++, word += kStep) std::memcpy(&out[8 * i], &word, 8);
      out = out.subspan(8 * words);
    } else {
      const size_t size = out.size() < 8 - skip ? out.size() : 8 - skip;
      std::memcpy(out.data(), reinterpret_cast<const char*>(&word) + skip, size);
      out = out.subspan(size);
      word += kStep;
      skip = 0;
    }
  }
}

}  // namespace bench
