#include "tester/analysis/cache_size.h"

#include <algorithm>
#include <cmath>
#include <unordered_set>

namespace tester {
namespace {

constexpr int kAutoSizes = 10;

std::vector<uint64_t> AutoSizes(uint64_t distinct_pages, uint64_t least) {
  const auto largest = static_cast<double>(distinct_pages);
  const double smallest = std::max(std::ldexp(largest, 1 - kAutoSizes), static_cast<double>(least));
  std::vector<uint64_t> sizes;
  // In a short trace the steps would round to the same size, so each adds at least a page.
  for (uint64_t floor = least; sizes.size() < kAutoSizes - 1 && floor < distinct_pages;) {
    const double share = static_cast<double>(sizes.size()) / (kAutoSizes - 1);
    const double size = std::round(smallest * std::pow(largest / smallest, share));
    sizes.push_back(std::max(static_cast<uint64_t>(size), floor));
    floor = sizes.back() + 1;
  }
  sizes.push_back(std::max(distinct_pages, least));
  return sizes;
}

std::vector<uint64_t> Resolve(const CacheSize& size, uint64_t page_size, uint64_t distinct_pages,
                              uint64_t least) {
  if (size.unit == CacheSize::Unit::kAuto) return AutoSizes(distinct_pages, least);
  if (size.NeedsDistinctPages()) return {std::max(size.amount.Of(distinct_pages), least)};
  return {PagesIn(size, page_size)};
}

}  // namespace

uint64_t Amount::Of(uint64_t all) const {
  if (percent <= 0) return count;
  // 0.7 is a little less in binary, yet 0.7% of 1000 is 7.
  constexpr double kNudge = 1 + 1e-14;
  return static_cast<uint64_t>(static_cast<double>(all) * percent / 100 * kNudge);
}

std::vector<uint64_t> ResolveSizes(std::span<const CacheSize> sizes, uint64_t page_size,
                                   uint64_t distinct_pages, uint64_t least) {
  std::vector<uint64_t> resolved;
  std::unordered_set<uint64_t> seen;
  for (const CacheSize& size : sizes) {
    for (const uint64_t pages : Resolve(size, page_size, distinct_pages, least)) {
      if (seen.insert(pages).second) resolved.push_back(pages);
    }
  }
  return resolved;
}

}  // namespace tester
