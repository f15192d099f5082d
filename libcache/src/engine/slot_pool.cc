#include "libcache/src/engine/slot_pool.h"

#include <algorithm>
#include <mutex>
#include <utility>

namespace blk::engine {

[[gnu::noinline]] Slot SlotPool::TakeLocking() {
  const std::lock_guard guard(lock_);
  const Slot slot = PopFree();
  if (slot == kNoSlot) {
    exhausted_.store(true, std::memory_order_release);
    return kNoSlot;
  }
  SlotHeader& header = *slab_.At(slot).header;
  header.set_state(header.state().In(Phase::kHidden));
  ++in_use_;
  return slot;
}

[[gnu::noinline]] void SlotPool::Give(Slot slot) {
  const std::lock_guard guard(lock_);
  SlotHeader& header = *slab_.At(slot).header;
  header.set_state(header.state().In(Phase::kFree));
  --in_use_;
  if (slot < limit_) {
    if (slot < unlisted_) PushFree(slot);
    exhausted_.store(false, std::memory_order_release);
  } else if (!resizing_) {
    // Its pin outlasted a shrink, and kept the pages that it shares with its neighbours too.
    const size_t reach = Mapping::PageSize() / slab_.block_size() + 1;
    slab_.ReleaseFree(std::max(size_t{slot}, limit_ + reach) - reach,
                      std::min<size_t>(slot + 1 + reach, used_end_));
    CloseUnused();
  }
}

void SlotPool::SetLimit(size_t limit) {
  const std::lock_guard guard(lock_);
  const bool shrinking = limit < limit_;
  limit_ = static_cast<Slot>(limit);
  highest_limit_ = std::max(highest_limit_, limit_);
  used_end_ = std::max(used_end_, limit_);
  exhausted_.store(false, std::memory_order_release);
  if (shrinking) {
    // Dropping the list is quicker than sifting it, and PopFree() finds its slots again.
    if (free_list_ != kNoSlot) unlisted_ = 0;
    unlisted_ = std::min(unlisted_, limit_);
    free_list_ = kNoSlot;
  }
}

void SlotPool::BeginResize() {
  const std::lock_guard guard(lock_);
  resizing_ = true;
}

// The long work is done with no lock. Only a resize changes the limits.
void SlotPool::EndResize() {
  std::unique_lock guard(lock_);
  resizing_ = false;
  const Slot end_before = used_end_;
  guard.unlock();
  const Slot end = EndOfUsed(limit_, end_before);
  slab_.ReleaseFree(limit_, end_before);
  slab_.CloseFrom(end, highest_limit_);
  guard.lock();
  used_end_ = std::min(used_end_, end);
  CloseUnused();
}

Slot SlotPool::EndOfUsed(Slot limit, Slot end) const {
  while (end > limit && slab_.At(end - 1).header->state().phase() == Phase::kFree) --end;
  return end;
}

void SlotPool::CloseUnused() {
  const Slot end = EndOfUsed(limit_, used_end_);
  if (std::exchange(used_end_, end) != end) slab_.CloseFrom(end, highest_limit_);
}

size_t SlotPool::SlotsInUse() {
  const std::lock_guard guard(lock_);
  return in_use_;
}

size_t SlotPool::MostSlotsEver() {
  const std::lock_guard guard(lock_);
  return highest_limit_;
}

Slot SlotPool::PopFree() {
  if (const Slot slot = free_list_; slot != kNoSlot) {
    free_list_ = static_cast<Slot>(slab_.KeyOf(slot));
    return slot;
  }
  while (unlisted_ < limit_) {
    const Slot slot = unlisted_++;
    if (slab_.At(slot).header->state().phase() == Phase::kFree) return slot;
  }
  return kNoSlot;
}

void SlotPool::PushFree(Slot slot) {
  slab_.At(slot).header->set_key(free_list_);
  free_list_ = slot;
}

}  // namespace blk::engine
