#pragma once

#include <array>
#include <new>
#include <vector>

#include "libcache/src/index.h"

namespace blk::ssd {

// A map from a line's key to its slot. It is in many parts that grow on their own, so that no
// insertion rehashes more than a thousandth of it. `key_of` gives the key of any slot that it has.
class LineIndex {
 public:
  static constexpr int kPartBits = 10;
  static constexpr size_t kParts = size_t{1} << kPartBits;

  // The most lines that it is to hold, which it grows towards and not far past.
  void Expect(uint64_t lines) { share_ = lines / kParts + 1; }

  void Prefetch(Key key) {
    const uint64_t hash = IndexHash(key);
    PartOf(hash).view().Prefetch(hash);
  }

  Slot Find(Key key, auto key_of) {
    const uint64_t hash = IndexHash(key);
    return PartOf(hash).view().Find(hash, [&](Slot slot) { return key_of(slot) == key; });
  }

  // Must come before Insert(). False if there is no memory for that.
  bool MakeRoomFor(Key key, auto key_of) try {
    Part& part = PartOf(IndexHash(key));
    if (part.size >= kFullBucket * part.buckets.size()) {
      Rebuild(part, std::max(std::min(2 * part.size, share_), part.size), key_of);
    }
    return true;
  } catch (const std::bad_alloc&) {
    return false;
  }

  void Insert(Key key, Slot slot) {
    const uint64_t hash = IndexHash(key);
    PartOf(hash).view().Insert(hash, slot);
    ++PartOf(hash).size;
  }

  void Erase(Key key, Slot slot) {
    const uint64_t hash = IndexHash(key);
    PartOf(hash).view().Erase(hash, slot);
    --PartOf(hash).size;
  }

  // Sizes a part for its share of `lines`, unless it holds more. Throws std::bad_alloc.
  void Fit(size_t part, uint64_t lines, auto key_of) {
    Rebuild(parts_[part], std::max(parts_[part].size, lines / kParts), key_of);
  }

  size_t MemoryBytes() const { return sizeof *this + buckets_ * sizeof(Index::Bucket); }

 private:
  static constexpr size_t kFullBucket = 9;  // on average, of its 12 lanes

  struct Part {
    Index view() { return {buckets.data(), static_cast<uint32_t>(buckets.size()), kPartBits}; }

    std::vector<Index::Bucket> buckets;
    uint64_t size = 0;
  };

  Part& PartOf(uint64_t hash) { return parts_[hash >> (64 - kPartBits)]; }

  void Rebuild(Part& part, uint64_t entries, auto key_of) {
    Part next = {std::vector<Index::Bucket>(Index::BucketsFor(entries)), part.size};
    // The keys are fetched in a loop of their own, so that their cache misses overlap.
    std::vector<std::pair<Slot, Key>> lines;
    lines.reserve(part.size);
    part.view().ForEach([&](Slot slot) { lines.emplace_back(slot, 0); });
    for (auto& [slot, key] : lines) key = key_of(slot);
    for (const auto& [slot, key] : lines) next.view().Insert(IndexHash(key), slot);
    buckets_ += next.buckets.size() - part.buckets.size();
    part = std::move(next);
  }

  std::array<Part, kParts> parts_;
  uint64_t share_ = 1;
  size_t buckets_ = 0;
};

}  // namespace blk::ssd
