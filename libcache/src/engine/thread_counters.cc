#include "libcache/src/engine/thread_counters.h"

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

  uint32_t Claim() {
    for (uint32_t row = 0; has_key_ && row < owned_rows_; ++row) {
      if (taken_[row].exchange(true, std::memory_order_acquire)) continue;
      if (pthread_setspecific(key_, &taken_[row]) == 0) return row;
      taken_[row].store(false, std::memory_order_release);
      break;
    }
    return owned_rows_ + sharers_.fetch_add(1, std::memory_order_relaxed) % kSharedRows;
  }

 private:
  static constexpr uint32_t kMaxOwnedRows = 1024;

  RowOwners()
      : owned_rows_(std::clamp(4 * std::thread::hardware_concurrency(), 32U, kMaxOwnedRows)),
        has_key_(pthread_key_create(&key_, AtThreadEnd) == 0) {}

  // The library may be unloaded before the threads that used it end.
  ~RowOwners() {
    if (has_key_.exchange(false)) pthread_key_delete(key_);
  }

  static void AtThreadEnd(void* taken) {
    ThreadCounters::row_of_thread_ = ThreadCounters::kNoRowYet;
    static_cast<std::atomic<bool>*>(taken)->store(false, std::memory_order_release);
  }

  const uint32_t owned_rows_;
  pthread_key_t key_{};
  std::atomic<bool> has_key_;
  std::atomic<uint32_t> sharers_ = 0;
  std::array<std::atomic<bool>, kMaxOwnedRows> taken_{};
};

ThreadCounters::ThreadCounters()
    : owned_rows_(RowOwners::OfProcess().owned_rows()),
      rows_(owned_rows_ + RowOwners::kSharedRows) {}

uint64_t ThreadCounters::Sum(size_t counter) const {
  int64_t sum = 0;
  for (const Row& row : rows_) sum += row.values[counter].load(std::memory_order_relaxed);
  // While calls run, a subtraction can be seen before its addition.
  return static_cast<uint64_t>(std::max<int64_t>(sum, 0));
}

[[gnu::noinline]] void ThreadCounters::AddWithoutRow(size_t counter, int64_t amount) {
  if (row_of_thread_ == kNoRowYet) row_of_thread_ = RowOwners::OfProcess().Claim();
  rows_[row_of_thread_].values[counter].fetch_add(amount, std::memory_order_relaxed);
}

}  // namespace blk::engine
