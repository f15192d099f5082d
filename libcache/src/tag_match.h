// Compares one byte with sixteen at once. Bit i of a result is set if byte i of (low, high) is
// `tag`, counting from the least significant byte of `low`.

#pragma once

#include <atomic>
#include <cstdint>

#include "libcache/src/sanitizer.h"

#if defined(BLKCACHE_PORTABLE)
#elif defined(__SSE2__)
#define BLKCACHE_SSE2
#include <emmintrin.h>
#elif defined(__AARCH64EL__) && defined(__ARM_NEON)
#define BLKCACHE_NEON
#include <arm_neon.h>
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

#ifdef BLKCACHE_SSE2
inline uint32_t MatchTags(__m128i tags, uint8_t tag) {
  const __m128i wanted = _mm_set1_epi32(static_cast<int>(0x01010101U * tag));
  return static_cast<uint32_t>(_mm_movemask_epi8(_mm_cmpeq_epi8(tags, wanted)));
}
#endif

inline uint32_t MatchTags(uint64_t low, uint64_t high, uint8_t tag) {
#if defined(BLKCACHE_SSE2)
  return MatchTags(_mm_set_epi64x(static_cast<int64_t>(high), static_cast<int64_t>(low)), tag);
#elif defined(BLKCACHE_NEON)
  // NEON cannot gather a bit from each byte, so each match keeps its own bit and they are summed.
  const uint8x16_t equal =
      vceqq_u8(vcombine_u8(vcreate_u8(low), vcreate_u8(high)), vdupq_n_u8(tag));
  const uint8x16_t bits = vandq_u8(equal, vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201)));
  return vaddvq_u16(vreinterpretq_u16_u8(vzip1q_u8(bits, vextq_u8(bits, bits, 8))));
#else
  return MatchTagsPortable(low, high, tag);
#endif
}

// Reads each word with acquire order. They are aligned to 16 bytes.
inline uint32_t MatchTags(const std::atomic<uint64_t> (&words)[2], uint8_t tag) {
#ifdef BLKCACHE_SSE2
  if constexpr (!kUnderTsan) {  // on x86 every load has that order
    const __m128i tags = *reinterpret_cast<const volatile __m128i*>(words);
    std::atomic_signal_fence(std::memory_order_acquire);
    return MatchTags(tags, tag);
  }
#endif
  return MatchTags(words[0].load(std::memory_order_acquire),
                   words[1].load(std::memory_order_acquire), tag);
}

}  // namespace blk
