#pragma once

#include <cstdint>
#include <vector>

#include "tester/generator/random.h"

namespace tester {

// Draws rank r, from 1 to `ranks`, with a chance proportional to r to the power of -`skew`.
//
// Ranks from 256 up share buckets, each under 1% wide and uniform inside, so that the tables stay
// small however many ranks there are.
class Zipf {
 public:
  Zipf(uint64_t ranks, double skew);

  uint64_t Draw(Random& random) const {
    const uint64_t bits = random.Next();
    const uint64_t weight = ScaleBelow(bits, buckets_.back().weight_through);
    const Bucket* bucket = &buckets_[guide_[bits >> (64 - kGuideBits)]];
    while (bucket->weight_through <= weight) ++bucket;
    return bucket->first + random.Below(bucket->width);
  }

 private:
  static constexpr int kGuideBits = 14;

  struct Bucket {
    uint64_t first;
    uint64_t width;
    uint64_t weight_through;  // its own and that of all before it
  };

  std::vector<Bucket> buckets_;
  std::vector<uint16_t> guide_;  // the first bucket that a draw with these top bits can land in
};

}  // namespace tester
