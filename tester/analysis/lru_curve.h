// LRU's hits at every cache size, from one pass over a trace.

#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "tester/analysis/stack_distance.h"

namespace tester {

class LruCurve {
 public:
  uint64_t accesses() const { return accesses_; }
  uint64_t distinct_pages() const { return distinct_pages_; }
  // The share of the pages behind the figures. Below 1, all but accesses() are estimates.
  double sample_rate() const { return sample_rate_; }
  uint64_t sampled_pages() const { return sampled_pages_; }

  uint64_t Hits(uint64_t size) const;
  // Nothing, if no size has that many.
  std::optional<uint64_t> SmallestSizeWith(uint64_t hits) const;
  // In order, the sizes that have more hits than the size below.
  std::vector<uint64_t> Steps() const;

 private:
  friend class LruCurveBuilder;

  // The least size that holds `sampled` of the sampled pages.
  uint64_t SizeOf(size_t sampled) const;

  uint64_t accesses_ = 0;
  uint64_t distinct_pages_ = 0;
  double sample_rate_ = 1;
  uint64_t sampled_pages_ = 0;
  std::vector<uint64_t> hits_;  // [i] is at SizeOf(i)
};

// At a rate below 1 this is SHARDS (Waldspurger et al., FAST 2015): it follows only the pages whose
// hash falls under the rate. The rate halves whenever they outnumber `max_sampled_pages`.
class LruCurveBuilder {
 public:
  static constexpr size_t kMaxSampledPages = 1 << 18;

  // Requires 0 < sample_rate <= 1.
  explicit LruCurveBuilder(double sample_rate = 1, size_t max_sampled_pages = kMaxSampledPages)
      : rate_(sample_rate), max_sampled_pages_(max_sampled_pages) {}

  void Add(std::span<const uint64_t> pages);

  LruCurve Finish() const;

 private:
  // Halving the rate makes fractions of both.
  struct Bin {
    double accesses = 0;
    // Their part of the sum, over pages, of the square of the uses: the variance of the sample's
    // size.
    double variance = 0;
  };

  void AddSample(std::span<const uint64_t> pages);
  void Count(std::span<const uint64_t> pages);
  void KeepWithinBounds();

  double rate_;
  size_t max_sampled_pages_;
  uint64_t accesses_ = 0;
  LruStack stack_;
  std::vector<Bin> histogram_ = {Bin()};  // by distance among the sampled pages
  PageMap uses_;                          // of each sampled page, if the rate is below 1
  std::vector<uint64_t> sample_;
  std::vector<uint64_t> distances_;
};

}  // namespace tester
