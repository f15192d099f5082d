// Remembers roughly the last `window` keys added, in 8 bytes each and one memory access a call.
//
// It mistakes about one unknown key in 16,000 for a known one, and forgets a few of the oldest
// early.

#pragma once

#include "libcache/src/policies/coarse_clock.h"
#include "libcache/src/policies/ghost_table.h"

namespace blk::policy {

class GhostFilter {
 public:
  explicit GhostFilter(size_t window)
      : ticks_(window * 2), added_(window, kMaxWindowTicks), window_(window) {}

  void Inherit(GhostFilter& old) {
    ticks_.Inherit(old.ticks_);
    added_.Inherit(old.added_);
  }

  // No more than at first.
  void SetWindow(size_t window) { window_ = window; }

  size_t HeapBytes() const { return ticks_.HeapBytes(); }

  void Prefetch(Key key) { ticks_.Prefetch(key); }

  void Add(Key key) {
    ticks_.Add(key, added_.now());
    added_.Advance();
  }

  // Whether the key was remembered. It no longer is.
  bool Take(Key key) {
    const auto tick = ticks_.Take(key);
    return tick && static_cast<uint16_t>(added_.now() - *tick) <= added_.TicksIn(window_);
  }

 private:
  // Ticks wrap after 8 windows or more, by when a ghost has long been pushed out of its bucket.
  static constexpr size_t kMaxWindowTicks = 4096;

  GhostTable ticks_;
  CoarseClock added_;
  size_t window_;
};

}  // namespace blk::policy
