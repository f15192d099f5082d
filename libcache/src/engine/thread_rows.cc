#include "libcache/src/engine/thread_rows.h"

#include <pthread.h>

#include <algorithm>
#include <thread>

namespace blk::engine {

// Lends rows to threads until they end, the same row in every cache. It uses a POSIX key, because a
// thread_local with a destructor would allocate on a thread's first lookup.
class RowOwners {
 public:
  using Title = ThreadRows::Title;

  static constexpr uint32_t kSharedRows = 8;

  static RowOwners& OfThisCopy() {
    static RowOwners owners;
    return owners;
  }

  static Title FirstTitleOfThisCopy() { return reinterpret_cast<Title>(taken_.data()); }

  uint32_t owned_rows() const { return owned_rows_; }

  // Rows are lent lowest first, so this is about the most threads that there have been at once.
  uint32_t rows_ever_lent() const { return rows_ever_lent_.load(); }

  // Gives the calling thread a title, if a row is free. If none is, it writes nothing.
  void Lend() {
    if (rows_taken_.load(std::memory_order_relaxed) >= owned_rows_ || !has_key_) return;
    for (uint32_t row = 0; row < owned_rows_; ++row) {
      if (taken_[row].exchange(true, std::memory_order_acquire)) continue;
      ++rows_taken_;
      uint32_t lent = rows_ever_lent_.load();
      while (lent <= row && !rows_ever_lent_.compare_exchange_weak(lent, row + 1)) {
      }
      if (pthread_setspecific(key_, &taken_[row]) != 0) return TakeBack(&taken_[row]);
      ThreadRows::title_ = FirstTitleOfThisCopy() + row;
      return;
    }
  }

  // Which of the shared rows the calling thread uses. Threads get them in turn.
  static size_t SharedRow() {
    Title& title = ThreadRows::title_;
    // No address is this low.
    if (title == ThreadRows::kNoTitle) title = 1 + sharers_++ % kSharedRows;
    return title % kSharedRows;
  }

 private:
  RowOwners()
      : owned_rows_(
            std::clamp(4 * std::thread::hardware_concurrency(), 32U, ThreadRows::kMaxOwned)),
        has_key_(pthread_key_create(&key_, TakeBack) == 0) {
    pthread_atfork(nullptr, nullptr, TakeBackAllOthers);
  }

  // The library may be unloaded before the threads that used it end.
  ~RowOwners() {
    if (has_key_.exchange(false)) pthread_key_delete(key_);
  }

  static void TakeBack(void* taken) {
    ThreadRows::title_ = ThreadRows::kNoTitle;
    static_cast<std::atomic<bool>*>(taken)->store(false, std::memory_order_release);
    --rows_taken_;
  }

  // In the child of a fork, where the other threads are gone without having ended.
  static void TakeBackAllOthers() {
    const Title mine = ThreadRows::title_ - FirstTitleOfThisCopy();
    for (size_t row = 0; row < taken_.size(); ++row)
      taken_[row].store(row == mine, std::memory_order_relaxed);
    rows_taken_ = mine < taken_.size() ? 1 : 0;
  }

  static inline constinit std::array<std::atomic<bool>, ThreadRows::kMaxOwned> taken_{};
  static inline constinit std::atomic<uint32_t> rows_taken_ = 0;
  static inline constinit std::atomic<uint32_t> sharers_ = 0;

  const uint32_t owned_rows_;
  pthread_key_t key_{};
  std::atomic<bool> has_key_;
  std::atomic<uint32_t> rows_ever_lent_ = 0;
};

ThreadRows::ThreadRows()
    : first_title_(RowOwners::FirstTitleOfThisCopy()),
      owned_rows_(RowOwners::OfThisCopy().owned_rows()),
      rows_(owned_rows_ + RowOwners::kSharedRows),
      owners_(RowOwners::OfThisCopy()) {}

uint64_t ThreadRows::Sum(size_t counter) const {
  int64_t sum = 0;
  for (const ThreadRow& row : rows_) sum += row.counters_[counter].load(std::memory_order_relaxed);
  // While calls run, a subtraction can be seen before its addition.
  return static_cast<uint64_t>(std::max<int64_t>(sum, 0));
}

uint32_t ThreadRows::TakePinsOn(const void* bytes) {
  uint32_t taken = 0;
  const uint32_t rows = owners_.rows_ever_lent();
  const auto take_from = [&](PinCell& cell) {
    const void* held = cell.load();
    taken += held == bytes && cell.compare_exchange_strong(held, nullptr);
  };
  for (uint32_t row = 0; row < rows; ++row) {
    std::ranges::for_each(rows_[row].cells_, take_from);
    if (has_batches()) std::ranges::for_each(rows_[row].batch_cells_, take_from);
  }
  return taken;
}

[[gnu::noinline]] void ThreadRows::AddWithoutRow(size_t counter, int64_t amount) {
  if (first_title_ == RowOwners::FirstTitleOfThisCopy()) owners_.Lend();
  ThreadRow& row = HasMine() ? Mine() : rows_[owned_rows_ + RowOwners::SharedRow()];
  row.counters_[counter].fetch_add(amount, std::memory_order_relaxed);
}

}  // namespace blk::engine
