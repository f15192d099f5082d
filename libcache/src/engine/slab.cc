#include "libcache/src/engine/slab.h"

#include <algorithm>
#include <bit>
#include <new>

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
  if (extents_) OpenUpTo(*extents_, slots);
  if (slots <= first) return nullptr;

  // The spare slots are only addresses, and keep many small steps from making a long chain.
  if (const Slot with_spare = first + first / 2; with_spare > slots) {
    try {
      return MakeExtent(first, with_spare, slots);
    } catch (const std::bad_alloc&) {  // addresses count against ulimit -v and -l too
    }
  }
  return MakeExtent(first, static_cast<Slot>(slots), slots);
}

std::unique_ptr<Slab::Extent> Slab::MakeExtent(Slot first, Slot end, size_t slots) const {
  auto extent = std::make_unique<Extent>();
  extent->first = first;
  extent->count = end - first;
  const size_t header_bytes = Mapping::RoundUpToPage(extent->count * sizeof(SlotHeader));
  extent->memory = Mapping::Closed(header_bytes + extent->count * block_size_);
  extent->headers = reinterpret_cast<SlotHeader*>(extent->memory.data());
  extent->blocks = extent->memory.data() + header_bytes;
  OpenUpTo(*extent, slots);
  return extent;
}

void Slab::OpenUpTo(const Extent& extent, size_t slots) const {
  const size_t count = extent.CountBelow(slots);
  Mapping::Open(extent.memory.data(), extent.memory.data() + count * sizeof(SlotHeader));
  Mapping::Open(extent.blocks, extent.blocks + count * block_size_);
}

void Slab::Add(std::unique_ptr<Extent> extent) {
  extent->older = std::move(extents_);
  extents_ = std::move(extent);
  newest_.store(extents_.get(), std::memory_order_release);
}

void Slab::KeepHugePagesBelow(size_t limit) const {
  for (const Extent* extent = extents_.get(); extent != nullptr; extent = extent->older.get()) {
    std::byte* const border = extent->blocks + extent->CountBelow(limit) * block_size_;
    Mapping::AllowHugePages(extent->blocks, border, true);
    Mapping::AllowHugePages(border, extent->blocks + extent->count * block_size_, false);
  }
}

void Slab::ReleaseFree(size_t first, size_t last) const {
  const Extent* extent = newest_.load(std::memory_order_acquire);
  for (; extent != nullptr; extent = extent->older.get()) {
    const size_t end = extent->CountBelow(last);
    for (size_t run = extent->CountBelow(first), at = run; run < end; run = ++at) {
      while (at < end && extent->headers[at].state().phase() == Phase::kFree) ++at;
      Mapping::Release(extent->blocks + run * block_size_, extent->blocks + at * block_size_);
    }
  }
}

}  // namespace blk::engine
