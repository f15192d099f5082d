// Remembers roughly the last `window` keys added, in 8 bytes each and one memory access a call.
//
// It mistakes about one unknown key in 16,000 for a known one, and forgets a few of the oldest
// early.

#pragma once

#include <bit>

#include "libcache/src/policies/ghost_table.h"

namespace blk::policy {

class GhostFilter {
 public:
  explicit GhostFilter(size_t window)
      : ticks_(window * 2),
        tick_shift_(static_cast<int>(std::bit_width(window / kMaxWindowTicks))),
        window_ticks_(static_cast<uint16_t>(window >> tick_shift_)) {}

  size_t HeapBytes() const { return ticks_.HeapBytes(); }

  void Prefetch(Key key) { ticks_.Prefetch(key); }

  void Add(Key key) {
    ticks_.Add(key, Now());
    ++added_;
  }

  // Whether the key was remembered. It no longer is.
  bool Take(Key key) {
    const auto tick = ticks_.Take(key);
    return tick && static_cast<uint16_t>(Now() - *tick) <= window_ticks_;
  }

 private:
  // Ticks wrap after 16 windows or more, by when a ghost has long been pushed out of its bucket.
  static constexpr size_t kMaxWindowTicks = 4096;

  uint16_t Now() const { return static_cast<uint16_t>(added_ >> tick_shift_); }

  GhostTable ticks_;
  int tick_shift_;
  uint16_t window_ticks_;
  uint64_t added_ = 0;
};

}  // namespace blk::policy
