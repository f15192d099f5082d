#include "libcache/src/engine/thread_rows.h"

#include <pthread.h>

#include <algorithm>
#include <thread>

namespace blk::engine {

// Lends row numbers to threads until they end. It uses a POSIX key, because a thread_local with a
// destructor would allocate on a thread's first lookup.
class RowOwners {
 public:
  static constexpr uint32_t kSharedRows = 8;

  static RowOwners& OfProcess() {
    static RowOwners owners;
    return owners;
  }

  uint32_t owned_rows() const { return owned_rows_; }

  // Rows are lent lowest first, so this is about the most threads that there have been at once.
  uint32_t rows_ever_lent() const { return rows_ever_lent_.load(); }

  uint32_t Claim() {
    for (uint32_t row = 0; has_key_ && row < owned_rows_; ++row) {
      if (taken_[row].exchange(true, std::memory_order_acquire)) continue;
      uint32_t lent = rows_ever_lent_.load();
      while (lent <= row && !rows_ever_lent_.compare_exchange_weak(lent, row + 1)) {
      }
      if (pthread_setspecific(key_, &taken_[row]) == 0) return row;
      taken_[row].store(false, std::memory_order_release);
      break;
    }
    return owned_rows_ + sharers_.fetch_add(1, std::memory_order_relaxed) % kSharedRows;
  }

 private:
  RowOwners()
      : owned_rows_(
            std::clamp(4 * std::thread::hardware_concurrency(), 32U, ThreadRows::kMaxOwned)),
        has_key_(pthread_key_create(&key_, AtThreadEnd) == 0) {}

  // The library may be unloaded before the threads that used it end.
  ~RowOwners() {
    if (has_key_.exchange(false)) pthread_key_delete(key_);
  }

  static void AtThreadEnd(void* taken) {
    ThreadRows::row_of_thread_ = ThreadRows::kNoRowYet;
    static_cast<std::atomic<bool>*>(taken)->store(false, std::memory_order_release);
  }

  const uint32_t owned_rows_;
  pthread_key_t key_{};
  std::atomic<bool> has_key_;
  std::atomic<uint32_t> rows_ever_lent_ = 0;
  std::atomic<uint32_t> sharers_ = 0;
  std::array<std::atomic<bool>, ThreadRows::kMaxOwned> taken_{};
};

ThreadRows::ThreadRows()
    : owned_rows_(RowOwners::OfProcess().owned_rows()),
      rows_(owned_rows_ + RowOwners::kSharedRows) {}

uint64_t ThreadRows::Sum(size_t counter) const {
  int64_t sum = 0;
  for (const ThreadRow& row : rows_) sum += row.counters_[counter].load(std::memory_order_relaxed);
  // While calls run, a subtraction can be seen before its addition.
  return static_cast<uint64_t>(std::max<int64_t>(sum, 0));
}

uint32_t ThreadRows::TakePinsOn(const void* bytes) {
  uint32_t taken = 0;
  const uint32_t rows = RowOwners::OfProcess().rows_ever_lent();
  for (uint32_t row = 0; row < rows; ++row) {
    for (PinCell& cell : rows_[row].cells_) {
      const void* held = cell.load();
      taken += held == bytes && cell.compare_exchange_strong(held, nullptr);
    }
  }
  return taken;
}

[[gnu::noinline]] void ThreadRows::AddWithoutRow(size_t counter, int64_t amount) {
  if (row_of_thread_ == kNoRowYet) row_of_thread_ = RowOwners::OfProcess().Claim();
  rows_[row_of_thread_].counters_[counter].fetch_add(amount, std::memory_order_relaxed);
}

}  // namespace blk::engine
