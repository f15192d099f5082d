// What the paths that take no lock write: counters, and light pins. Each thread owns a row of them,
// which no other core touches until someone asks for a sum or collects pins.
//
// A process may have several copies of the library, each with thread-local variables of its own.
// Only the copy that made a cache lends its rows. Calls through any other share a few spare rows,
// as do threads for which none is left, and take no light pins.

#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstdint>
#include <vector>

#include "libcache/include/blkcache.h"

namespace blk::engine {

// The first are the hits of each level.
enum Counter : size_t {
  kMisses = BLKCACHE_LEVEL_COUNT,
  kInsertions,
  kPinned,
  kReserved,
  kCounterCount
};

// The bytes of a block on which the thread holds a light pin, or null.
using PinCell = std::atomic<const void*>;

class alignas(64) ThreadRow {
 public:
  // For its owner only. One thread may take away what another added.
  void Add(size_t counter, int64_t amount = 1) {
    std::atomic<int64_t>& value = counters_[counter];
    value.store(value.load(std::memory_order_relaxed) + amount, std::memory_order_relaxed);
  }

  // The first cell that holds `bytes`, which may be null; or none.
  PinCell* CellHolding(const void* bytes) {
    for (PinCell& cell : cells_) {
      if (cell.load(std::memory_order_relaxed) == bytes) [[likely]]
        return &cell;
    }
    return nullptr;
  }

  // A batch has a cell for each of its keys, and says which it filled with a bit for each.
  PinCell& BatchCell(size_t index) { return batch_cells_[index]; }
  void NoteBatchCellsFilled(uint32_t cells) { filled_batch_cells_ |= cells; }

  // The caller must empty the cell that it gets. Pins that come back in order are found at once.
  PinCell* TakeBatchCellHolding(const void* bytes) {
    for (uint32_t left = filled_batch_cells_; left != 0; left &= left - 1) {
      const int index = std::countr_zero(left);
      PinCell& cell = batch_cells_[static_cast<size_t>(index)];
      const void* const held = cell.load(std::memory_order_relaxed);
      if (held == bytes || held == nullptr) filled_batch_cells_ &= ~(uint32_t{1} << index);
      if (held == bytes) [[likely]]
        return &cell;
    }
    return nullptr;
  }

  static constexpr uint32_t kCells = 8;
  static constexpr uint32_t kBatchCells = 32;

 private:
  friend class ThreadRows;

  std::array<std::atomic<int64_t>, kCounterCount> counters_;
  uint32_t filled_batch_cells_;  // the owner's alone; a collector may have emptied some since
  alignas(64) std::array<PinCell, kCells> cells_;
  std::array<PinCell, kBatchCells> batch_cells_;
};

class RowOwners;

class ThreadRows {
 public:
  static constexpr uint32_t kMaxOwned = 1024;

  // Throws std::bad_alloc.
  ThreadRows();

  // Not before the thread's first Add(), nor while there are too many threads.
  bool HasMine() const { return title_ - first_title_ < owned_rows_; }
  ThreadRow& Mine() { return rows_[title_ - first_title_]; }

  // Tells most threads apart, which is enough for a hint.
  static uint32_t ThisThread() { return static_cast<uint32_t>(title_); }

  void Add(size_t counter, int64_t amount = 1) {
    HasMine() ? Mine().Add(counter, amount) : AddWithoutRow(counter, amount);
  }

  uint64_t Sum(size_t counter) const;

  // Must come before a batch's cell is used. Until then, nobody has to search those.
  void NoteBatch() {
    if (!has_batches()) has_batches_.store(true);
  }
  bool has_batches() const { return has_batches_.load(); }

  // Empties the cells that hold `bytes`, and says how many did.
  uint32_t TakePinsOn(const void* bytes);

  void ForEachPin(auto visit) const {
    const auto look_in = [&](const PinCell& cell) {
      if (const void* bytes = cell.load()) visit(bytes);
    };
    for (const ThreadRow& row : rows_) {
      std::ranges::for_each(row.cells_, look_in);
      if (has_batches()) std::ranges::for_each(row.batch_cells_, look_in);
    }
  }

  size_t HeapBytes() const { return rows_.size() * sizeof(ThreadRow); }

 private:
  friend class RowOwners;

  // A thread's title to a row is an address inside its lender, so no two copies issue the same.
  using Title = uintptr_t;
  static constexpr Title kNoTitle = 0;

  void AddWithoutRow(size_t counter, int64_t amount);

  // The same in every cache. This model spares a shared library a function call to reach it. In the
  // static one, it would claim scarce static TLS for every variable of a plugin that links it.
#if defined(__GLIBC__) && defined(BLKCACHE_SHARED_LIBRARY)
  [[gnu::tls_model("initial-exec")]]
#endif
  static inline constinit thread_local Title title_ = kNoTitle;

  const Title first_title_;
  const size_t owned_rows_;
  std::vector<ThreadRow> rows_;  // the owned ones, then some that the remaining threads share
  RowOwners& owners_;
  std::atomic<bool> has_batches_ = false;
};

}  // namespace blk::engine
