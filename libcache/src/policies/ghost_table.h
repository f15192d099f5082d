// Remembers a 16-bit value for each of roughly the last `ghosts` keys added, in 4 bytes each and
// one memory access a call.
//
// It keeps fingerprints in small buckets, so when full it mistakes about one unknown key in 8,000
// for a known one, and forgets some keys earlier than others.

#pragma once

#include <algorithm>
#include <array>
#include <cstring>
#include <optional>
#include <vector>

#include "libcache/src/key.h"

namespace blk::policy {

class GhostTable {
 public:
  explicit GhostTable(size_t ghosts) : buckets_(ghosts / kWays + 1) {}

  size_t HeapBytes() const { return buckets_.size() * sizeof(Bucket); }

  void Prefetch(Key key) { __builtin_prefetch(&BucketFor(HashKey(key))); }

  void Add(Key key, uint16_t value) {
    const uint64_t hash = HashKey(key);
    auto& ghosts = BucketFor(hash).ghosts;
    // Two overlapping halves shift the bucket without leaving the registers.
    std::array<Ghost, kWays / 2> newer;
    std::array<Ghost, kWays / 2> older;
    std::memcpy(&newer, &ghosts[0], sizeof(newer));
    std::memcpy(&older, &ghosts[kWays / 2 - 1], sizeof(older));
    std::memcpy(&ghosts[1], &newer, sizeof(newer));
    std::memcpy(&ghosts[kWays / 2], &older, sizeof(older));
    ghosts[0] = {FingerprintOf(hash), value};
  }

  // Finds and forgets the key.
  std::optional<uint16_t> Take(Key key) {
    const uint64_t hash = HashKey(key);
    for (Ghost& ghost : BucketFor(hash).ghosts) {
      if (ghost.fingerprint != FingerprintOf(hash)) continue;
      ghost.fingerprint = 0;
      return ghost.value;
    }
    return std::nullopt;
  }

 private:
  static constexpr size_t kWays = 8;

  struct Ghost {
    uint16_t fingerprint;  // 0 if unused
    uint16_t value;
  };
  struct alignas(32) Bucket {
    std::array<Ghost, kWays> ghosts;  // newest first
  };

  static uint16_t FingerprintOf(uint64_t hash) {
    return std::max<uint16_t>(static_cast<uint16_t>(hash), 1);
  }
  Bucket& BucketFor(uint64_t hash) {
    return buckets_[BucketOf(hash, static_cast<uint32_t>(buckets_.size()))];
  }

  std::vector<Bucket> buckets_;
};

}  // namespace blk::policy
