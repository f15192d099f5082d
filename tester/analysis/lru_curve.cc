#include "tester/analysis/lru_curve.h"

#include <algorithm>
#include <cmath>

namespace tester {
namespace {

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
  Measure(pages);
  for (const uint64_t distance : distances_) ++histogram_[distance];
  KeepWithinBounds();
}

void LruCurveBuilder::Measure(std::span<const uint64_t> pages) {
  if (rate_ < 1) {
    const uint64_t threshold = Threshold(rate_);
    sample_.clear();
    for (const uint64_t page : pages) {
      if (SamplingHash(page) < threshold) sample_.push_back(page);
    }
    pages = sample_;
  }
  stack_.Access(pages, distances_);
  histogram_.resize(std::max<size_t>(histogram_.size(), stack_.pages() + 1));
}

void LruCurveBuilder::KeepWithinBounds() {
  while (rate_ < 1 && stack_.pages() > max_sampled_pages_) {
    rate_ /= 2;
    const uint64_t threshold = Threshold(rate_);
    stack_.ForgetIf([&](uint64_t page) { return SamplingHash(page) >= threshold; });
    // The new rate would have seen half of the accesses so far, at half of their distances.
    std::vector<double> halved(histogram_.size() / 2 + 1);
    for (size_t distance = 0; distance < histogram_.size(); ++distance) {
      halved[(distance + 1) / 2] += histogram_[distance] / 2;
    }
    histogram_ = std::move(halved);
  }
}

LruCurve LruCurveBuilder::Finish() const {
  LruCurve curve;
  curve.accesses_ = accesses_;
  curve.sample_rate_ = rate_;
  curve.sampled_pages_ = stack_.pages();
  curve.distinct_pages_ = std::min(accesses_, Round(static_cast<double>(stack_.pages()) / rate_));
  curve.hits_.resize(histogram_.size());
  // Scaling up the misses, not the hits, is the paper's SHARDS-adj: whether a few hot pages fall
  // in the sample then hardly matters.
  double misses = histogram_[kInfiniteDistance];
  for (size_t distance = histogram_.size() - 1; distance > 0; --distance) {
    curve.hits_[distance] = accesses_ - std::min(accesses_, Round(misses / rate_));
    misses += histogram_[distance];
  }
  return curve;
}

}  // namespace tester
