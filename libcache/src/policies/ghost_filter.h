// Remembers roughly the last `window` keys added, in 8 bytes each and one memory access a call.
//
// It keeps fingerprints in small buckets, so it mistakes about one unknown key in 16,000 for a
// known one, and forgets a few of the oldest early.

#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <vector>

#include "libcache/src/key.h"

namespace blk::policy {

class GhostFilter {
 public:
  explicit GhostFilter(size_t window)
      : buckets_(window * 2 / kWays + 1),
        tick_shift_(static_cast<int>(std::bit_width(window / kMaxWindowTicks))),
        window_ticks_(static_cast<uint16_t>(window >> tick_shift_)) {}

  size_t HeapBytes() const { return buckets_.size() * sizeof(Bucket); }

  void Add(Key key) {
    const uint64_t hash = HashKey(key);
    auto& ghosts = BucketFor(hash).ghosts;
    const auto older = ghosts;
    std::copy_n(older.begin(), kWays - 1, ghosts.begin() + 1);
    ghosts[0] = {FingerprintOf(hash), Now()};
    ++added_;
  }

  // Whether the key was remembered. It no longer is.
  bool Take(Key key) {
    const uint64_t hash = HashKey(key);
    for (Ghost& ghost : BucketFor(hash).ghosts) {
      if (ghost.fingerprint != FingerprintOf(hash)) continue;
      ghost.fingerprint = 0;
      return static_cast<uint16_t>(Now() - ghost.tick) <= window_ticks_;
    }
    return false;
  }

 private:
  static constexpr size_t kWays = 8;
  // Ticks wrap after 16 windows or more, by when a ghost has long been pushed out of its bucket.
  static constexpr size_t kMaxWindowTicks = 4096;

  struct Ghost {
    uint16_t fingerprint;  // 0 if unused
    uint16_t tick;
  };
  struct alignas(32) Bucket {
    std::array<Ghost, kWays> ghosts;  // newest first
  };

  static uint16_t FingerprintOf(uint64_t hash) {
    return std::max<uint16_t>(static_cast<uint16_t>(hash), 1);
  }
  uint16_t Now() const { return static_cast<uint16_t>(added_ >> tick_shift_); }
  Bucket& BucketFor(uint64_t hash) {
    return buckets_[BucketOf(hash, static_cast<uint32_t>(buckets_.size()))];
  }

  std::vector<Bucket> buckets_;
  int tick_shift_;
  uint16_t window_ticks_;
  uint64_t added_ = 0;
};

}  // namespace blk::policy
