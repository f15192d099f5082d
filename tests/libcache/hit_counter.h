#pragma once

#include <cmath>
#include <random>

#include "tests/libcache/cache_fixture.h"

// A cache of one-word blocks, since only its hits matter.
class HitCounter : public blk::Cache {
 public:
  HitCounter(size_t capacity, uint32_t shards, const char* policy = nullptr)
      : Cache(WordOptions(capacity, shards, policy)) {}

  bool Read(uint64_t key) {
    uint64_t word = 0;
    if (blkcache_lookup(handle(), 0, key, &word) == BLKCACHE_OK) return true;
    blkcache_insert(handle(), 0, key, &word);
    return false;
  }

  void Reload(uint64_t key) {
    Erase(0, key);
    Read(key);
  }

  void UpdateWhilePinned(uint64_t key) {
    const blk::PinnedBlock pin = Pin(0, key);
    blkcache_put(handle(), 0, key, &key);
  }

  void ReadNewBlock() { Read(next_new_block_++); }

 private:
  static blkcache_options WordOptions(size_t capacity, uint32_t shards, const char* policy) {
    blkcache_options options = Options(capacity, policy, shards);
    options.block_size = sizeof(uint64_t);
    return options;
  }

  uint64_t next_new_block_ = uint64_t{1} << 40;
};

// Key r, below `keys`, is drawn in proportion to 1/r.
inline uint64_t ZipfKey(std::mt19937_64& random, uint64_t keys) {
  const double share = static_cast<double>(random() >> 11) * 0x1p-53;
  return static_cast<uint64_t>(std::exp(share * std::log(static_cast<double>(keys))));
}
