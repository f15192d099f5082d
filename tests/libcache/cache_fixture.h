// What the cache's tests share: blocks that prove where they came from, and short ways to make a
// cache.

#pragma once

#include <gtest/gtest.h>

#include <array>
#include <blkcache.hpp>
#include <cstring>
#include <functional>
#include <optional>
#include <string>
#include <vector>

// Every word depends on the key and the version, so a mix of two writes cannot pass for a block.
struct CheckedBlock {
  CheckedBlock() = default;
  CheckedBlock(uint64_t block, uint64_t write) : key(block), version(write) {
    for (size_t i = 0; i < checksums.size(); ++i) {
      checksums[i] = (key * 0x9e3779b97f4a7c15 + version) * (2 * i + 3);
    }
  }

  bool IsWholeBlockOf(uint64_t block) const {
    const CheckedBlock expected(block, version);
    return std::memcmp(this, &expected, sizeof(expected)) == 0;
  }

  uint64_t key;
  uint64_t version;
  std::array<uint64_t, 22> checksums;
};

inline std::vector<const char*> AllPolicies() {
  std::vector<const char*> names;
  while (const char* name = blkcache_policy_name(names.size())) names.push_back(name);
  return names;
}

using Levels = std::array<uint32_t, BLKCACHE_LEVEL_COUNT>;

inline blkcache_options Options(size_t capacity, const char* policy = nullptr, uint32_t shards = 1,
                                Levels levels = {}) {
  blkcache_options options = BLKCACHE_OPTIONS_INIT;
  options.capacity = capacity;
  options.block_size = sizeof(CheckedBlock);
  options.policy = policy;
  options.shards = shards;
  std::copy(levels.begin(), levels.end(), options.level_percent);
  return options;
}

// A cache of CheckedBlocks on disk 0.
class TestCache : public blk::Cache {
 public:
  using Cache::Cache;

  blkcache_status Add(uint64_t key, uint64_t version = 0) {
    return Write(blkcache_insert, key, version);
  }
  blkcache_status Change(uint64_t key, uint64_t version) {
    return Write(blkcache_update, key, version);
  }
  blkcache_status Set(uint64_t key, uint64_t version) { return Write(blkcache_put, key, version); }

  blkcache_status AddCold(uint64_t key, uint64_t version = 0) {
    return Write(blkcache_insert_cold, key, version);
  }
  blkcache_status SetCold(uint64_t key, uint64_t version) {
    return Write(blkcache_put_cold, key, version);
  }

  blk::Reservation ReserveFilled(uint64_t key, uint64_t version, uint32_t flags = 0) {
    blk::Reservation reservation = Reserve(0, key, flags);
    if (reservation) Loader{key, version}(reservation.bytes());
    return reservation;
  }
  blk::PinnedBlock LoadPinned(uint64_t key, uint64_t version, uint32_t flags = 0) {
    return PinOrLoad(0, key, Loader{key, version}, flags);
  }
  // The version that it found or loaded.
  uint64_t LoadCopy(uint64_t key, uint64_t version) {
    CheckedBlock block;
    LookupOrLoad(0, key, std::as_writable_bytes(std::span(&block, 1)), Loader{key, version});
    return block.version;
  }

  // Adds the keys in [first, last).
  void Fill(uint64_t first, uint64_t last) {
    for (uint64_t key = first; key < last; ++key) ASSERT_EQ(Add(key), BLKCACHE_OK) << key;
  }

  // Looks the block up, and fails the test if it is not whole.
  std::optional<uint64_t> Version(uint64_t key) {
    CheckedBlock block;
    if (blkcache_lookup(handle(), 0, key, &block) != BLKCACHE_OK) return std::nullopt;
    EXPECT_TRUE(block.IsWholeBlockOf(key)) << key;
    return block.version;
  }

  // Whether it hit. A miss is inserted.
  bool Access(uint64_t key) { return Version(key) || Add(key) != BLKCACHE_OK; }

  std::vector<uint64_t> KeysBelow(uint64_t bound) const {
    std::vector<uint64_t> keys;
    for (uint64_t key = 0; key < bound; ++key) {
      if (Contains(0, key)) keys.push_back(key);
    }
    return keys;
  }

 private:
  struct Loader {
    void operator()(std::span<std::byte> out) const {
      *reinterpret_cast<CheckedBlock*>(out.data()) = {key, version};
    }

    uint64_t key;
    uint64_t version;
  };

  blkcache_status Write(decltype(blkcache_put) call, uint64_t key, uint64_t version) {
    const CheckedBlock block(key, version);
    return call(handle(), 0, key, &block);
  }
};

inline const CheckedBlock& BlockIn(const blk::PinnedBlock& pin) {
  return *reinterpret_cast<const CheckedBlock*>(pin.bytes().data());
}
