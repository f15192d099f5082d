// The two names of a cached block: the key that users know it by, and the slot that holds it.

#pragma once

#include <cstdint>

namespace blk {

using Key = uint64_t;
using Slot = uint32_t;

inline constexpr Slot kNoSlot = UINT32_MAX;
inline constexpr int kBlockBits = 48;

constexpr Key MakeKey(uint32_t disk, uint64_t block) { return Key{disk} << kBlockBits | block; }
constexpr uint32_t DiskOf(Key key) { return static_cast<uint32_t>(key >> kBlockBits); }
constexpr uint64_t BlockOf(Key key) { return key & ((Key{1} << kBlockBits) - 1); }

// For a policy's own tables. It is unrelated to IndexHash(), so the keys of one shard still spread.
constexpr uint64_t HashKey(Key key) {
  uint64_t hash = (key ^ key >> 32) * 0x9e3779b97f4a7c15;
  hash ^= hash >> 32;
  hash *= 0xd6e8feb86659fd93;
  return hash ^ hash >> 32;
}

// Scales the hash to [0, buckets) without a division.
constexpr uint32_t BucketOf(uint64_t hash, uint32_t buckets) {
  return static_cast<uint32_t>((hash >> 32) * buckets >> 32);
}

}  // namespace blk
