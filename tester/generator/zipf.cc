#include "tester/generator/zipf.h"

#include <algorithm>
#include <cmath>

namespace tester {
namespace {

// pow() rounds differently in each maths library. IEEE 754 fixes products and square roots to the
// bit, and with no sum here, a compiler has nothing to fuse.
double Power(double base, double exponent) {
  constexpr int kFractionBits = 32;
  const auto bits = static_cast<uint64_t>(exponent * static_cast<double>(1ULL << kFractionBits));
  double power = 1;
  for (uint64_t whole = bits >> kFractionBits; whole > 0; --whole) power *= base;
  for (int bit = kFractionBits - 1; bit >= 0; --bit) {
    base = std::sqrt(base);
    if ((bits >> bit & 1) != 0) power *= base;
  }
  return power;
}

}  // namespace

Zipf::Zipf(uint64_t ranks, double skew) {
  std::vector<double> weights;
  for (uint64_t first = 1; first <= ranks; first += buckets_.back().width) {
    const uint64_t width = std::clamp<uint64_t>(first / 128, 1, ranks - first + 1);
    const double middle = static_cast<double>(2 * first + width - 1) / 2;
    buckets_.push_back({first, width, 0});
    weights.push_back(static_cast<double>(width) / Power(middle, skew));
  }

  const double heaviest = *std::ranges::max_element(weights);
  uint64_t total = 0;
  for (size_t i = 0; i < buckets_.size(); ++i) {
    total += static_cast<uint64_t>(weights[i] / heaviest * 0x1p48);
    buckets_[i].weight_through = total;
  }

  uint16_t bucket = 0;
  for (uint64_t top = 0; top < uint64_t{1} << kGuideBits; ++top) {
    const uint64_t least = ScaleBelow(top << (64 - kGuideBits), total);
    while (buckets_[bucket].weight_through <= least) ++bucket;
    guide_.push_back(bucket);
  }
}

}  // namespace tester
