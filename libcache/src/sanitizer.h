// For the reads that race with a writer by design, and are checked afterwards.

#pragma once

#if defined(__SANITIZE_THREAD__)
#define BLKCACHE_TSAN
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define BLKCACHE_TSAN
#endif
#endif

namespace blk {

#ifdef BLKCACHE_TSAN
#define BLKCACHE_HIDDEN_FROM_TSAN [[gnu::no_sanitize("thread"), gnu::noinline]]
inline constexpr bool kUnderTsan = true;
#else
#define BLKCACHE_HIDDEN_FROM_TSAN
inline constexpr bool kUnderTsan = false;
#endif

}  // namespace blk
