// Copies between a slot and the caller. A lookup may read a slot while it is being rewritten, and
// learns so afterwards from the slot's version. These are the two halves of that sequence lock.
//
// C++ has no atomic memcpy yet, so the real build brackets a plain one with fences. Under
// ThreadSanitizer, which does not model fences, each byte is an atomic with the same ordering.

#pragma once

#include <atomic>
#include <cstddef>
#include <cstring>

#if defined(__SANITIZE_THREAD__)
#define BLKCACHE_ATOMIC_COPY
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define BLKCACHE_ATOMIC_COPY
#endif
#endif

namespace blk::engine {

// No later load is made before these.
inline void CopyFromSlot(void* out, const std::byte* slot, size_t size) {
#ifdef BLKCACHE_ATOMIC_COPY
  const auto* from = reinterpret_cast<const unsigned char*>(slot);
  auto* to = static_cast<unsigned char*>(out);
  for (size_t i = 0; i < size; ++i) to[i] = __atomic_load_n(from + i, __ATOMIC_ACQUIRE);
#else
  std::memcpy(out, slot, size);
  std::atomic_thread_fence(std::memory_order_acquire);
#endif
}

// No earlier store is seen after these.
inline void CopyToSlot(std::byte* slot, const void* data, size_t size) {
#ifdef BLKCACHE_ATOMIC_COPY
  const auto* from = static_cast<const unsigned char*>(data);
  auto* to = reinterpret_cast<unsigned char*>(slot);
  for (size_t i = 0; i < size; ++i) __atomic_store_n(to + i, from[i], __ATOMIC_RELEASE);
#else
  std::atomic_thread_fence(std::memory_order_release);
  // `data` is this very slot if the caller passes a pin that it has just given back.
  std::memmove(slot, data, size);
#endif
}

}  // namespace blk::engine
