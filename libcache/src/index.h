// An open-addressed map from a key's hash to its slot.
//
// A bucket is one cache line that holds both tags and slots, so a probe costs one memory access. A
// full bucket passes an entry on to the next and counts it, so erasing needs no tombstones, and
// entries never move. That lets Find() run beside one writer without missing an entry that stays.
// It may offer a stale slot, so its caller checks the key.

#pragma once

#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "libcache/src/key.h"
#include "libcache/src/prefetch.h"
#include "libcache/src/tag_match.h"

namespace blk {

constexpr uint64_t MultiplyHigh(uint64_t a, uint64_t b) {
  return static_cast<uint64_t>(__uint128_t{a} * b >> 64);
}

// The top bits pick the shard and then the bucket, and the low byte is the tag. One multiplication
// would leave keys with a power-of-two stride bunched.
constexpr uint64_t IndexHash(Key key) {
  const __uint128_t product = __uint128_t{key} * 0x9e3779b97f4a7c15;
  return static_cast<uint64_t>(product ^ product >> 64) * 0xbf58476d1ce4e5b9;
}

class Index {
 public:
  static constexpr unsigned kLanes = 12;

  // All zeros is empty.
  struct alignas(64) Bucket {
    // Twelve one-byte tags, 0 in a free lane; then the number of entries passed on.
    std::atomic<uint64_t> control[2];
    std::atomic<Slot> slots[kLanes];
  };

  // With seven entries to a bucket, about one bucket in thirty overflows.
  static constexpr uint32_t BucketsFor(size_t entries, size_t entries_per_bucket = 7) {
    return static_cast<uint32_t>(entries / entries_per_bucket + 1);
  }

  // A view: the caller owns the buckets. The top `shard_bits` of a hash are the same in all
  // entries.
  Index(Bucket* buckets, uint32_t count, int shard_bits = 0)
      : buckets_(buckets), count_(count), shard_bits_(shard_bits) {}

  void Prefetch(uint64_t hash) const { __builtin_prefetch(&buckets_[HomeOf(hash)]); }
  void PrefetchToChange(uint64_t hash) const { PrefetchForWriting(&buckets_[HomeOf(hash)]); }

  // A look at the first bucket for a hash, whose first match is right for about 97 entries in 100.
  class Probe {
   public:
    bool matched() const { return lanes_ != 0; }
    Slot first_match() const { return SlotIn(bucket_, lanes_); }
    bool overflows() const { return PassesOn(bucket_); }

   private:
    friend class Index;
    Probe(const Bucket& bucket, uint8_t tag) : bucket_(bucket), lanes_(LanesTagged(bucket, tag)) {}

    const Bucket& bucket_;
    uint32_t lanes_;
  };

  Probe ProbeFor(uint64_t hash) const { return {buckets_[HomeOf(hash)], TagOf(hash)}; }

  // The first slot filed under `hash` that `is_wanted` accepts, or kNoSlot.
  Slot Find(uint64_t hash, auto&& is_wanted) const {
    size_t at = HomeOf(hash);
    for (uint32_t left = count_; left != 0; --left, at = After(at)) {
      const Bucket& bucket = buckets_[at];
      for (uint32_t lanes = LanesTagged(bucket, TagOf(hash)); lanes != 0; lanes &= lanes - 1) {
        const Slot slot = SlotIn(bucket, lanes);
        if (is_wanted(slot)) return slot;
      }
      if (!PassesOn(bucket)) break;
    }
    return kNoSlot;
  }

  // Requires a free lane somewhere.
  void Insert(uint64_t hash, Slot slot) {
    for (size_t at = HomeOf(hash);; at = After(at)) {
      Bucket& bucket = buckets_[at];
      if (const uint32_t free_lanes = LanesTagged(bucket, 0); free_lanes != 0) {
        const unsigned lane = FirstOf(free_lanes);
        bucket.slots[lane].store(slot, std::memory_order_release);
        Add(bucket.control[lane / 8], TagInLane(hash, lane));
        return;
      }
      Add(bucket.control[1], kOnePassedOn);
    }
  }

  // Requires that `slot` is filed under `hash`.
  void Erase(uint64_t hash, Slot slot) {
    for (size_t at = HomeOf(hash);; at = After(at)) {
      Bucket& bucket = buckets_[at];
      if (const unsigned lane = LaneOf(bucket, hash, slot); lane != kLanes) {
        Add(bucket.control[lane / 8], -TagInLane(hash, lane));
        return;
      }
      Add(bucket.control[1], -kOnePassedOn);
    }
  }

  // Requires that `from` is filed under `hash`.
  void Replace(uint64_t hash, Slot from, Slot to) {
    for (size_t at = HomeOf(hash);; at = After(at)) {
      if (const unsigned lane = LaneOf(buckets_[at], hash, from); lane != kLanes) {
        buckets_[at].slots[lane].store(to, std::memory_order_release);
        return;
      }
    }
  }

  uint32_t bucket_count() const { return count_; }

  // `visit` may erase or replace the slot that it is given.
  void ForEachIn(uint32_t at, auto&& visit) const {
    const Bucket& bucket = buckets_[at];
    for (uint32_t lanes = LanesTagged(bucket, 0) ^ kAllLanes; lanes != 0; lanes &= lanes - 1) {
      visit(SlotIn(bucket, lanes));
    }
  }
  void ForEach(auto&& visit) const {
    for (uint32_t at = 0; at < count_; ++at) ForEachIn(at, visit);
  }

  // A ForEach() in short steps, between which the index may change, or give way to one of another
  // size. It visits every entry that stays throughout, some more than once.
  class Sweep {
   public:
    // Whether there is more.
    bool Step(const Index& index, auto&& visit) {
      // Buckets are in the order of their hashes, so the same share of any index is done.
      size_t home = size_t{done_} * index.count_ / of_;
      for (bool spills = true; spills; ++home) {
        const auto at = static_cast<uint32_t>(home % index.count_);
        spills = PassesOn(index.buckets_[at]) && home < size_t{2} * index.count_;
        index.ForEachIn(at, visit);
      }
      done_ = static_cast<uint32_t>(home);
      of_ = index.count_;
      return done_ < of_;
    }

   private:
    uint32_t done_ = 0;
    uint32_t of_ = 1;
  };

 private:
  static constexpr uint32_t kAllLanes = (1U << kLanes) - 1;
  static constexpr uint64_t kOnePassedOn = uint64_t{1} << 32;

  static uint8_t TagOf(uint64_t hash) {
    const auto tag = static_cast<uint8_t>(hash);
    return static_cast<uint8_t>(tag + (tag < 1));
  }
  static uint64_t TagInLane(uint64_t hash, unsigned lane) {
    return uint64_t{TagOf(hash)} << lane % 8 * 8;
  }
  static unsigned FirstOf(uint32_t lanes) { return static_cast<unsigned>(std::countr_zero(lanes)); }

  static uint32_t LanesTagged(const Bucket& bucket, uint8_t tag) {
    return kAllLanes & MatchTags(bucket.control, tag);
  }

  static bool PassesOn(const Bucket& bucket) {
    return bucket.control[1].load(std::memory_order_acquire) >= kOnePassedOn;
  }

  static Slot SlotIn(const Bucket& bucket, uint32_t lanes) {
    return bucket.slots[FirstOf(lanes)].load(std::memory_order_acquire);
  }

  // kLanes if the slot is not in this bucket.
  static unsigned LaneOf(const Bucket& bucket, uint64_t hash, Slot slot) {
    for (uint32_t lanes = LanesTagged(bucket, TagOf(hash)); lanes != 0; lanes &= lanes - 1) {
      if (SlotIn(bucket, lanes) == slot) return FirstOf(lanes);
    }
    return kLanes;
  }

  // There is one writer, so this needs no locked instruction.
  static void Add(std::atomic<uint64_t>& word, uint64_t amount) {
    word.store(word.load(std::memory_order_relaxed) + amount, std::memory_order_release);
  }

  size_t HomeOf(uint64_t hash) const { return MultiplyHigh(hash << shard_bits_, count_); }
  size_t After(size_t at) const { return at + 1 == count_ ? 0 : at + 1; }

  Bucket* buckets_;
  uint32_t count_;
  int shard_bits_;
};

}  // namespace blk
