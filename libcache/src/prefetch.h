#pragma once

#include <cstddef>

namespace blk {

inline constexpr size_t kCacheLineSize = 64;

// Takes the lines from other cores in one step, where a read and then a write would take two. A
// compiler emits this for x86-64 only with -march, though a processor without it just ignores it.
inline void PrefetchForWriting(const void* start, size_t size = 1) {
  for (size_t at = 0; at < size; at += kCacheLineSize) {
#ifdef __x86_64__
    asm("prefetchw %0" : : "m"(static_cast<const char*>(start)[at]));
#else
    __builtin_prefetch(static_cast<const char*>(start) + at, 1);
#endif
  }
}

}  // namespace blk
