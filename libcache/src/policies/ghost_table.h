// Remembers a 16-bit value for each of roughly the last `ghosts` keys added, in 4 bytes each and
// one memory access a call.
//
// It keeps fingerprints in small buckets, so when full it mistakes about one unknown key in 8,000
// for a known one, and forgets some keys earlier than others.

#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <optional>
#include <utility>

#include "libcache/src/key.h"
#include "libcache/src/policies/zeroed_array.h"
#include "libcache/src/prefetch.h"
#include "libcache/src/tag_match.h"

namespace blk::policy {

class GhostTable {
 public:
  explicit GhostTable(size_t ghosts) : buckets_(ghosts / kWays + 1) {}

  // Fingerprints cannot be rehashed, so a small resize keeps the old buckets.
  // Once small resizes have added up, the old buckets are only searched, until the new ones have
  // had time to fill. A shrink by more than a third drops them, to return their memory.
  void Inherit(GhostTable& old) {
    const auto [fewer, more] = std::minmax({old.buckets_.size(), buckets_.size()});
    if (more - fewer <= buckets_.size() / 8) {
      std::swap(*this, old);
    } else if (old.buckets_.size() <= buckets_.size() * 3 / 2) {
      std::swap(retired_, old.buckets_);
      searches_of_retired_ = retired_.size() * kWays;
    }
  }

  size_t HeapBytes() const { return buckets_.bytes() + retired_.bytes(); }

  void Prefetch(Key key) { __builtin_prefetch(&PlaceOf(key, buckets_).bucket); }
  void PrefetchToChange(Key key) { PrefetchForWriting(&PlaceOf(key, buckets_).bucket); }

  void Add(Key key, uint16_t value) {
    const auto [bucket, fingerprint] = PlaceOf(key, buckets_);
    bucket.low = bucket.low << 8 | fingerprint % 256;
    bucket.high = bucket.high << 8 | fingerprint / 256;
    bucket.values[1] = bucket.values[1] << 16 | bucket.values[0] >> 48;
    bucket.values[0] = bucket.values[0] << 16 | value;
  }

  // Finds and forgets the key.
  std::optional<uint16_t> Take(Key key) {
    if (searches_of_retired_ != 0) [[unlikely]]
      MoveFromRetired(key);
    return TakeFrom(PlaceOf(key, buckets_));
  }

 private:
  static constexpr size_t kWays = 8;
  static constexpr uint64_t kNeighbours = 64;

  // Eight ghosts, with the newest in the lowest bits, so that all are compared or moved at once.
  struct alignas(32) Bucket {
    uint64_t low;   // a byte of each fingerprint, which is 0 if unused
    uint64_t high;  // the other byte
    std::array<uint64_t, 2> values;
  };

  struct Place {
    Bucket& bucket;
    uint16_t fingerprint;
  };

  // Neighbouring blocks get neighbouring buckets, so that one request reads memory in order.
  static Place PlaceOf(Key key, const ZeroedArray<Bucket>& buckets) {
    const auto count = static_cast<uint32_t>(buckets.size());
    const uint64_t hash = HashKey(key / kNeighbours);
    const auto offset = static_cast<uint32_t>(key % kNeighbours);
    uint32_t at = BucketOf(hash, count) + offset;
    if (at >= count) [[unlikely]]
      at %= count;
    return {buckets[at], std::max<uint16_t>(static_cast<uint16_t>(hash + offset), 1)};
  }

  static std::optional<uint16_t> TakeFrom(Place place) {
    constexpr uint64_t kEveryByte = 0x0101010101010101;
    const auto [bucket, fingerprint] = place;
    const uint64_t differences = (bucket.low ^ fingerprint % 256 * kEveryByte) |
                                 (bucket.high ^ fingerprint / 256 * kEveryByte);
    const uint32_t matches = MatchTags(differences, UINT64_MAX, 0);
    if (matches == 0) return std::nullopt;
    const auto way = static_cast<unsigned>(std::countr_zero(matches));
    const uint64_t others = ~(uint64_t{0xff} << 8 * way);
    bucket.low &= others;
    bucket.high &= others;
    return static_cast<uint16_t>(bucket.values[way / 4] >> way % 4 * 16);
  }

  [[gnu::noinline]] void MoveFromRetired(Key key) {
    if (const auto value = TakeFrom(PlaceOf(key, retired_))) Add(key, *value);
    if (--searches_of_retired_ == 0) retired_ = {};
  }

  size_t searches_of_retired_ = 0;  // that are left
  ZeroedArray<Bucket> buckets_;
  ZeroedArray<Bucket> retired_;
};

}  // namespace blk::policy
