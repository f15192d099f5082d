#include "tester/analysis/lru_curve.h"

#include <algorithm>
#include <cmath>

namespace tester {
namespace {

constexpr double kDeviations = 3;

// Spreads pages evenly over [0, 2^64), whatever their pattern. The constants are SplitMix64's.
uint64_t SamplingHash(uint64_t page) {
  uint64_t hash = page + 0x9e3779b97f4a7c15;
  hash = (hash ^ (hash >> 30)) * 0xbf58476d1ce4e5b9;
  hash = (hash ^ (hash >> 27)) * 0x94d049bb133111eb;
  return hash ^ (hash >> 31);
}

// The hashes below this are sampled. Requires rate < 1.
uint64_t Threshold(double rate) { return static_cast<uint64_t>(std::ldexp(rate, 64)); }

uint64_t Round(double value) { return static_cast<uint64_t>(std::round(value)); }

}  // namespace

uint64_t LruCurve::SizeOf(size_t sampled) const {
  // The distances up to d in the sample stand best for the true ones up to (d - 1/2) / rate.
  if (sampled == 0) return 0;
  return static_cast<uint64_t>(std::ceil((static_cast<double>(sampled) - 0.5) / sample_rate_));
}

uint64_t LruCurve::Hits(uint64_t size) const {
  size_t low = 0;
  for (size_t high = hits_.size(); high - low > 1;) {
    const size_t middle = (low + high) / 2;
    (SizeOf(middle) <= size ? low : high) = middle;
  }
  return hits_[low];
}

std::optional<uint64_t> LruCurve::SmallestSizeWith(uint64_t hits) const {
  const auto found = std::lower_bound(hits_.begin(), hits_.end(), hits);
  if (found == hits_.end()) return std::nullopt;
  return SizeOf(static_cast<size_t>(found - hits_.begin()));
}

std::vector<uint64_t> LruCurve::Steps() const {
  std::vector<uint64_t> sizes;
  for (size_t i = 1; i < hits_.size(); ++i) {
    if (hits_[i] > hits_[i - 1]) sizes.push_back(SizeOf(i));
  }
  return sizes;
}

void LruCurveBuilder::Add(std::span<const uint64_t> pages) {
  accesses_ += pages.size();
  if (rate_ < 1) {
    AddSample(pages);
  } else {
    Count(pages);
  }
}

void LruCurveBuilder::AddSample(std::span<const uint64_t> pages) {
  const uint64_t threshold = Threshold(rate_);
  sample_.clear();
  for (const uint64_t page : pages) {
    if (SamplingHash(page) < threshold) sample_.push_back(page);
  }
  Count(sample_);
  for (size_t i = 0; i < sample_.size(); ++i) {
    const uint64_t uses = ++uses_[sample_[i]];
    histogram_[distances_[i]].variance += static_cast<double>(2 * uses - 1);
  }
  KeepWithinBounds();
}

void LruCurveBuilder::Count(std::span<const uint64_t> pages) {
  stack_.Access(pages, distances_);
  histogram_.resize(std::max<size_t>(histogram_.size(), stack_.pages() + 1));
  for (const uint64_t distance : distances_) ++histogram_[distance].accesses;
}

void LruCurveBuilder::KeepWithinBounds() {
  while (stack_.pages() > max_sampled_pages_) {
    rate_ /= 2;
    const uint64_t threshold = Threshold(rate_);
    stack_.ForgetIf([&](uint64_t page) { return SamplingHash(page) >= threshold; });
    uses_.EraseIf([&](uint64_t page, uint64_t) { return SamplingHash(page) >= threshold; });
    // The new rate would have seen half of the accesses so far, at half of their distances.
    std::vector<Bin> halved(histogram_.size() / 2 + 1);
    for (size_t distance = 0; distance < histogram_.size(); ++distance) {
      Bin& bin = halved[(distance + 1) / 2];
      bin.accesses += histogram_[distance].accesses / 2;
      bin.variance += histogram_[distance].variance / 2;
    }
    histogram_ = std::move(halved);
  }
}

// A sample has more or fewer accesses than its rate promises. As much of the gap as chance explains
// is shared among the distances by their variance. The rest is put down to a few very hot pages,
// which hit at any size; the paper's SHARDS-adj does that with all of it.
LruCurve LruCurveBuilder::Finish() const {
  const auto all = static_cast<double>(accesses_);
  double gap = all * rate_;
  double variance = 0;
  for (const Bin& bin : histogram_) {
    gap -= bin.accesses;
    variance += bin.variance;
  }
  const double chance = kDeviations * std::sqrt(variance);
  const double share = variance > 0 ? std::clamp(gap, -chance, chance) / variance : 0;

  double misses = 0;
  const auto add_misses = [&](const Bin& bin) {
    misses += std::max(bin.accesses + share * bin.variance, 0.0) / rate_;
    return Round(std::min(misses, all));
  };
  LruCurve curve;
  curve.accesses_ = accesses_;
  curve.sample_rate_ = rate_;
  curve.sampled_pages_ = stack_.pages();
  curve.distinct_pages_ = add_misses(histogram_[kInfiniteDistance]);
  curve.hits_.resize(histogram_.size());
  uint64_t missed = curve.distinct_pages_;
  for (size_t distance = histogram_.size() - 1; distance > 0; --distance) {
    curve.hits_[distance] = accesses_ - missed;
    missed = add_misses(histogram_[distance]);
  }
  return curve;
}

}  // namespace tester
