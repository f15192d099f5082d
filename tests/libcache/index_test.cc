#include "libcache/src/index.h"

#include <gtest/gtest.h>

#include <functional>
#include <map>
#include <random>

#include "libcache/src/engine/shard_locks.h"

namespace blk {
namespace {

TEST(TagMatch, BothVersionsAgreeWithAByteLoop) {
  std::mt19937_64 random(1);
  // The values on which a carry between bytes would show.
  constexpr uint8_t kBytes[] = {0, 1, 2, 0x7f, 0x80, 0x81, 0xfe, 0xff};
  for (int round = 0; round < 20000; ++round) {
    const uint8_t tag = kBytes[random() % 8];
    uint64_t words[2] = {};
    uint32_t expected = 0;
    for (unsigned lane = 0; lane < 16; ++lane) {
      const uint8_t byte = kBytes[random() % 8];
      words[lane / 8] |= uint64_t{byte} << lane % 8 * 8;
      if (byte == tag) expected |= 1U << lane;
    }
    ASSERT_EQ(MatchTags(words[0], words[1], tag), expected);
    ASSERT_EQ(MatchTagsPortable(words[0], words[1], tag), expected);
  }
}

TEST(Index, AgreesWithAMapWhenFullAndColliding) {
  constexpr uint32_t kBuckets = 4;
  std::vector<Index::Bucket> buckets(kBuckets);
  Index index(buckets.data(), kBuckets);
  std::map<Slot, uint64_t> hash_of;
  std::mt19937_64 random(2);
  for (int step = 0; step < 20000; ++step) {
    const auto slot = static_cast<Slot>(random() % 80);
    const auto other = static_cast<Slot>(random() % 80);
    if (!hash_of.contains(slot)) {
      if (hash_of.size() == kBuckets * Index::kLanes) continue;
      const uint64_t crowd = random() % 2 << 63;
      hash_of[slot] = (random() | crowd) & 0xc000000000000003;  // few tags, uneven buckets
      index.Insert(hash_of[slot], slot);
    } else if (step % 3 == 0) {
      index.Erase(hash_of[slot], slot);
      hash_of.erase(slot);
    } else if (!hash_of.contains(other)) {
      hash_of[other] = hash_of[slot];
      index.Replace(hash_of[slot], slot, other);
      hash_of.erase(slot);
    }
    const auto found = hash_of.find(other);
    const uint64_t hash = found == hash_of.end() ? random() : found->second;
    ASSERT_EQ(index.Find(hash, [&](Slot candidate) { return candidate == other; }),
              found == hash_of.end() ? kNoSlot : other);
    size_t visited = 0;
    index.ForEach([&](Slot each) { visited += hash_of.count(each); });
    ASSERT_EQ(visited, hash_of.size());
  }
}

// Variance over mean, which is 1 for random keys.
double Dispersion(const std::vector<int>& counts, double mean) {
  double squares = 0;
  for (const int count : counts) squares += (count - mean) * (count - mean);
  return squares / static_cast<double>(counts.size()) / mean;
}

TEST(Promise8, RegularKeysSpreadLikeRandomOnes) {
  constexpr uint32_t kKeys = 1 << 15;
  std::map<std::string, std::function<Key(uint32_t)>> patterns = {
      {"one block of every disk", [](uint32_t i) { return MakeKey(i, 7); }},
      {"the start of 16 disks", [](uint32_t i) { return MakeKey(i % 16, i / 16); }},
      {"stride 1000", [](uint32_t i) { return MakeKey(3, uint64_t{i} * 1000); }}};
  for (int shift = 0; shift <= 33; ++shift) {
    patterns["stride 2^" + std::to_string(shift)] = [=](uint32_t i) {
      return MakeKey(0, uint64_t{i} << shift);
    };
  }
  const engine::ShardLocks locks(256);
  for (const auto& [name, key_number] : patterns) {
    std::vector<int> shards(256);
    std::vector<int> tags(256);
    std::vector<int> buckets(256 * 16);
    for (uint32_t i = 0; i < kKeys; ++i) {
      const engine::Address address = locks.AddressOf(key_number(i));
      ++shards[address.shard];
      ++tags[address.hash & 0xff];
      ++buckets[MultiplyHigh(address.hash, buckets.size())];
    }
    // Each bound is about five standard deviations above what random keys give.
    EXPECT_LT(Dispersion(shards, kKeys / 256.0), 1.45) << name;
    EXPECT_LT(Dispersion(tags, kKeys / 256.0), 1.45) << name;
    EXPECT_LT(Dispersion(buckets, kKeys / 4096.0), 1.12) << name;
  }
}

}  // namespace
}  // namespace blk
