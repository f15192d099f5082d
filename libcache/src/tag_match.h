// Compares one byte with sixteen at once. Bit i of a result is set if byte i of (low, high) is
// `tag`, counting from the least significant byte of `low`.

#pragma once

#include <cstdint>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace blk {

constexpr uint32_t MatchTagsPortable(uint64_t low, uint64_t high, uint8_t tag) {
  const auto match = [tag](uint64_t word) {
    constexpr uint64_t kLowSeven = 0x7f7f7f7f7f7f7f7f;
    const uint64_t difference = word ^ uint64_t { 0x0101010101010101 } * tag;
    const uint64_t zero_bytes = ~(((difference & kLowSeven) + kLowSeven) | difference | kLowSeven);
    // The product gathers the eight top bits in the last byte.
    return static_cast<uint32_t>(zero_bytes * 0x0002040810204081 >> 56);
  };
  return match(low) | match(high) << 8;
}

inline uint32_t MatchTags(uint64_t low, uint64_t high, uint8_t tag) {
#ifdef __SSE2__
  const __m128i tags = _mm_set_epi64x(static_cast<int64_t>(high), static_cast<int64_t>(low));
  const __m128i wanted = _mm_set1_epi32(static_cast<int>(0x01010101U * tag));
  return static_cast<uint32_t>(_mm_movemask_epi8(_mm_cmpeq_epi8(tags, wanted)));
#else
  return MatchTagsPortable(low, high, tag);
#endif
}

}  // namespace blk
