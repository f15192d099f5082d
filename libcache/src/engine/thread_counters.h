// The counters of the paths that take no lock. Each thread owns a cache line of them, so counting
// is a plain addition that no other core reads until someone asks for the sum.

#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <vector>

#include "libcache/include/blkcache.h"

namespace blk::engine {

// The first are the hits of each level.
enum Counter : size_t { kMisses = BLKCACHE_LEVEL_COUNT, kInsertions, kPinned, kCounterCount };

class ThreadCounters {
 public:
  // Throws std::bad_alloc.
  ThreadCounters();

  // One thread may take away what another added.
  void Add(size_t counter, int64_t amount = 1) {
    if (row_of_thread_ >= owned_rows_) [[unlikely]]
      return AddWithoutRow(counter, amount);
    std::atomic<int64_t>& value = rows_[row_of_thread_].values[counter];
    value.store(value.load(std::memory_order_relaxed) + amount, std::memory_order_relaxed);
  }

  uint64_t Sum(size_t counter) const;
  size_t HeapBytes() const { return rows_.size() * sizeof(Row); }

 private:
  friend class RowOwners;

  static constexpr uint32_t kNoRowYet = UINT32_MAX;

  struct alignas(64) Row {
    std::array<std::atomic<int64_t>, kCounterCount> values;
  };

  void AddWithoutRow(size_t counter, int64_t amount);

  // The same in every cache. This model spares a shared library a function call to reach it. In the
  // static one, it would claim scarce static TLS for every variable of a plugin that links it.
#if defined(__GLIBC__) && defined(BLKCACHE_SHARED_LIBRARY)
  [[gnu::tls_model("initial-exec")]]
#endif
  static inline constinit thread_local uint32_t row_of_thread_ = kNoRowYet;

  const uint32_t owned_rows_;
  std::vector<Row> rows_;  // the owned ones, then some that the remaining threads share
};

}  // namespace blk::engine
