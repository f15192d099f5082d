#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

namespace blk::mdadm {

// The array's counters, kept in a row for each thread so that counting moves no cache line between
// processors. Threads beyond the number of rows share them.
class Tally {
 public:
  enum Counter {
    kReads,
    kBytesRead,
    kHits,
    kMisses,
    kWrites,
    kBytesWritten,
    kWriteZeroes,
    kDiscards,
    kFlushes,
    kPrefetches,
    kIoErrors,
    kCounterCount,
  };

  class alignas(128) Row {
   public:
    void Add(Counter counter, uint64_t amount = 1) {
      values_[counter].fetch_add(amount, std::memory_order_relaxed);
    }

   private:
    friend Tally;
    std::array<std::atomic<uint64_t>, kCounterCount> values_{};
  };

  Row& Mine() {
    static std::atomic<size_t> threads{0};
    thread_local const size_t row = threads.fetch_add(1, std::memory_order_relaxed) % kRows;
    return rows_[row];
  }

  uint64_t Total(Counter counter) const {
    uint64_t total = 0;
    for (const Row& row : rows_) total += row.values_[counter].load(std::memory_order_relaxed);
    return total;
  }

 private:
  static constexpr size_t kRows = 128;

  std::array<Row, kRows> rows_;
};

}  // namespace blk::mdadm
