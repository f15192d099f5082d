#pragma once

#include <cstdint>

namespace tester {

// Maps all 64-bit values, in order, onto those below `bound`.
inline uint64_t ScaleBelow(uint64_t value, uint64_t bound) {
  return static_cast<uint64_t>(static_cast<__uint128_t>(value) * bound >> 64);
}

// SplitMix64. The standard's distributions differ from one library to the next; this does not.
class Random {
 public:
  explicit Random(uint64_t seed) : state_(seed) {}

  uint64_t Next() {
    uint64_t bits = state_ += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
  }

  uint64_t Below(uint64_t bound) { return ScaleBelow(Next(), bound); }

 private:
  uint64_t state_;
};

}  // namespace tester
