// Copies between a slot and the caller. A lookup may read a slot while it is being rewritten, and
// learns so afterwards from the slot's version. These are the two halves of that sequence lock.
//
// C++ has no atomic memcpy yet, so this brackets a plain copy with fences. ThreadSanitizer models
// neither, so it is not shown a lookup's copy.

#pragma once

#include <atomic>
#include <cstddef>
#include <cstring>

#include "libcache/src/sanitizer.h"

namespace blk::engine {

BLKCACHE_HIDDEN_FROM_TSAN inline void Fence(std::memory_order order) {
  std::atomic_thread_fence(order);
}

// No later load is made before these.
BLKCACHE_HIDDEN_FROM_TSAN inline void CopyFromSlot(void* out, const std::byte* slot, size_t size) {
  if constexpr (kUnderTsan) {
    const volatile std::byte* from = slot;  // or the loop would become a call that it does see
    for (size_t at = 0; at < size; ++at) static_cast<std::byte*>(out)[at] = from[at];
  } else {
    std::memcpy(out, slot, size);
  }
  Fence(std::memory_order_acquire);
}

// The same with no call, for a size that is known when compiling. A `kSize` of 0 is not.
template <size_t kSize, size_t kVectorSize>
[[gnu::always_inline]] inline void CopyInline(void* out, const std::byte* slot, size_t size) {
  if constexpr (kSize == 0 || kUnderTsan) {
    CopyFromSlot(out, slot, size);
  } else {
    typedef char Vector [[gnu::vector_size(kVectorSize), gnu::aligned(1), gnu::may_alias]];
#pragma GCC unroll 16
    for (size_t at = 0; at < kSize / kVectorSize; ++at) {
      static_cast<Vector*>(out)[at] = reinterpret_cast<const Vector*>(slot)[at];
    }
    Fence(std::memory_order_acquire);
  }
}

// No earlier store is seen after these.
inline void CopyToSlot(std::byte* slot, const void* data, size_t size) {
  Fence(std::memory_order_release);
  // `data` is this very slot if the caller passes a pin that it has just given back.
  std::memmove(slot, data, size);
}

}  // namespace blk::engine
