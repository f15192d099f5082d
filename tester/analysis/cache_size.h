// Cache sizes as users give them, some of which depend on the trace.

#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

namespace tester {

// A number of things, or a percentage of all that there are.
struct Amount {
  // Rounds down.
  uint64_t Of(uint64_t all) const;

  uint64_t count = 0;
  double percent = 0;  // in place of `count`, if above 0
};

struct CacheSize {
  enum class Unit { kPages, kBytes, kAuto };

  CacheSize(uint64_t pages) : amount{pages} {}
  CacheSize(Unit of, Amount how_many) : unit(of), amount(how_many) {}

  bool NeedsDistinctPages() const { return unit == Unit::kAuto || amount.percent > 0; }

  Unit unit = Unit::kPages;
  Amount amount;  // a percentage is of the distinct pages
};

// Requires a size that does not depend on the trace. Rounds down.
inline uint64_t PagesIn(const CacheSize& size, uint64_t page_size) {
  return size.amount.count / (size.unit == CacheSize::Unit::kBytes ? page_size : 1);
}

// The same in bytes, and at most the last whole page that 64 bits can count.
inline uint64_t SizeInBytes(const CacheSize& size, uint64_t page_size) {
  if (size.unit == CacheSize::Unit::kBytes) return size.amount.count;
  return std::min(size.amount.count, UINT64_MAX / page_size) * page_size;
}

// The sizes in pages, in the order given, without repeats. kAuto stands for ten sizes, each about
// twice the last, up to all of the distinct pages. No size that depends on those is below `least`.
std::vector<uint64_t> ResolveSizes(std::span<const CacheSize> sizes, uint64_t page_size,
                                   uint64_t distinct_pages, uint64_t least = 1);

}  // namespace tester
