// Reads text many bytes at a time. A call may look at 16 bytes from `text`, or 8 where its name
// says so, wherever the digits end.

#pragma once

#include <bit>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <cstring>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace tester::readers {

// Up to 16 digits. The value means nothing where there are none.
struct Digits {
  uint64_t value;
  size_t count;
};

inline uint64_t LoadLittleEndian(const char* bytes) {
  uint64_t word = 0;
  std::memcpy(&word, bytes, sizeof word);
  return std::endian::native == std::endian::little ? word : __builtin_bswap64(word);
}

inline constexpr uint64_t kEachByte = 0x0101010101010101;

// Sets the top bit of each byte that equals `wanted`.
inline uint64_t MatchEightBytes(const char* text, char wanted) {
  constexpr uint64_t kLowBits = 0x7f * kEachByte;
  const uint64_t word = LoadLittleEndian(text) ^ static_cast<uint8_t>(wanted) * kEachByte;
  return ~(((word & kLowBits) + kLowBits) | word | kLowBits);
}

inline Digits ScanEightDecimals(const char* text) {
  uint64_t word = LoadLittleEndian(text) ^ '0' * kEachByte;
  // Adding 0x76 lifts a byte above 9 to its top bit. A carry can only spoil the bytes after it.
  const uint64_t others = (word | (word + 0x76 * kEachByte)) & 0x80 * kEachByte;
  const auto count = static_cast<size_t>(std::countr_zero(others)) / 8;
  if (count == 0) return {0, 0};
  word <<= 64 - 8 * count;
  // Neighbours join into 2, then 4, then 8 digits.
  word = (word * 10 + (word >> 8)) & 0x00ff00ff00ff00ff;
  word = (word * 100 + (word >> 16)) & 0x0000ffff0000ffff;
  return {(word * 10000 + (word >> 32)) & 0xffffffff, count};
}

inline Digits ScanDecimal(const char* text) {
  static constexpr uint64_t kPowersOfTen[] = {1,      10,      100,      1000,     10000,
                                              100000, 1000000, 10000000, 100000000};
  const Digits high = ScanEightDecimals(text);
  if (high.count < 8) return high;
  const Digits low = ScanEightDecimals(text + 8);
  return {high.value * kPowersOfTen[low.count] + low.value, 8 + low.count};
}

inline Digits ScanHexPortably(const char* text) {
  Digits digits{0, 0};
  digits.count = static_cast<size_t>(std::from_chars(text, text + 16, digits.value, 16).ptr - text);
  return digits;
}

inline Digits ScanHex(const char* text) {
#if defined(__SSE2__) && defined(__x86_64__)
  const auto each = [](char byte) { return _mm_set1_epi8(byte); };
  const auto between = [&](__m128i bytes, char below, char above) {
    return _mm_and_si128(_mm_cmpgt_epi8(bytes, each(below)), _mm_cmplt_epi8(bytes, each(above)));
  };
  const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(text));
  const __m128i letters = between(_mm_or_si128(bytes, each(0x20)), 'a' - 1, 'f' + 1);
  const __m128i valid = _mm_or_si128(letters, between(bytes, '0' - 1, '9' + 1));
  const auto count =
      static_cast<size_t>(std::countr_one(static_cast<unsigned>(_mm_movemask_epi8(valid))));

  const __m128i nibbles =
      _mm_add_epi8(_mm_and_si128(bytes, each(0x0f)), _mm_and_si128(letters, each(9)));
  const __m128i pairs = _mm_srli_epi16(_mm_or_si128(_mm_slli_epi16(nibbles, 12), nibbles), 8);
  const auto packed = static_cast<uint64_t>(_mm_cvtsi128_si64(_mm_packus_epi16(pairs, pairs)));
  return {__builtin_bswap64(packed) >> ((64 - 4 * count) % 64), count};
#else
  return ScanHexPortably(text);
#endif
}

}  // namespace tester::readers
