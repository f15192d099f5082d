#include "libcache/src/engine/slab.h"

#include <algorithm>
#include <bit>

namespace blk::engine {
namespace {

// Modulo 2^64, by Newton's method: each step doubles the correct bits, of which there are 3 at
// first.
uint64_t InverseOfOdd(uint64_t odd) {
  uint64_t inverse = odd;
  for (int step = 0; step < 5; ++step) inverse *= 2 - odd * inverse;
  return inverse;
}

}  // namespace

Slab::Slab(size_t block_size)
    : block_size_(block_size),
      size_shift_(std::countr_zero(block_size)),
      odd_size_inverse_(InverseOfOdd(block_size >> size_shift_)) {}

std::unique_ptr<Slab::Extent> Slab::AllocateUpTo(size_t slots) const {
  const Slot first = extents_ ? extents_->first + extents_->count : 0;
  if (slots <= first) return nullptr;

  auto extent = std::make_unique<Extent>();
  extent->first = first;
  // The spare slots are only addresses, and keep many small steps from making a long chain.
  extent->count = std::max(static_cast<Slot>(slots - first), first / 2);
  const size_t header_bytes = Mapping::RoundUpToPage(extent->count * sizeof(SlotHeader));
  extent->memory = Mapping(header_bytes + extent->count * block_size_);
  extent->headers = reinterpret_cast<SlotHeader*>(extent->memory.data());
  extent->blocks = extent->memory.data() + header_bytes;
  return extent;
}

void Slab::Add(std::unique_ptr<Extent> extent) {
  extent->older = std::move(extents_);
  extents_ = std::move(extent);
  newest_.store(extents_.get(), std::memory_order_release);
}

void Slab::ReleaseFree(size_t first, size_t last) const {
  const Extent* extent = newest_.load(std::memory_order_acquire);
  for (; extent != nullptr; extent = extent->older.get()) {
    const auto offset_of = [extent](size_t slot) {
      return std::clamp<size_t>(slot, extent->first, extent->first + extent->count) - extent->first;
    };
    const size_t end = offset_of(last);
    for (size_t run = offset_of(first), at = run; run < end; run = ++at) {
      while (at < end && extent->headers[at].state().phase() == Phase::kFree) ++at;
      Mapping::Release(extent->blocks + run * block_size_, extent->blocks + at * block_size_);
    }
  }
}

}  // namespace blk::engine
