#include "libcache/src/engine/slab.h"

#include <algorithm>
#include <bit>
#include <new>

namespace blk::engine {
namespace {

// An extent of fewer slots starts in small pages, or its first block would take 2 MiB.
constexpr size_t kSlotsWorthAHugeStart = 32768;

// The addresses that later resizes may need for their indexes and policies.
constexpr size_t kResizeBytesPerSlot = 96;

// Modulo 2^64, by Newton's method: each step doubles the correct bits, of which there are 3 at
// first.
uint64_t InverseOfOdd(uint64_t odd) {
  uint64_t inverse = odd;
  for (int step = 0; step < 5; ++step) inverse *= 2 - odd * inverse;
  return inverse;
}

}  // namespace

Slab::Slab(size_t block_size, bool in_core_dumps)
    : block_size_(block_size),
      size_shift_(std::countr_zero(block_size)),
      odd_size_inverse_(InverseOfOdd(block_size >> size_shift_)),
      in_core_dumps_(in_core_dumps) {}

std::unique_ptr<Slab::Extent> Slab::AllocateUpTo(size_t slots) const {
  const Slot first = extents_ ? extents_->first + extents_->count : 0;
  for (const Extent* extent = extents_.get(); extent != nullptr; extent = extent->older.get()) {
    OpenUpTo(*extent, slots);
  }
  if (slots <= first) return nullptr;
  return MakeExtent(first, static_cast<Slot>(slots + SpareSlots(first, slots)), slots);
}

// Spare slots are only addresses, and keep many small steps from making a long chain of extents,
// which every lookup walks. Where addresses are short, they take at most half of what is left.
size_t Slab::SpareSlots(Slot first, size_t slots) const {
  const size_t needed = slots - first;
  for (size_t count = first / 2; count > needed; count /= 2) {
    const size_t bytes = count * (block_size_ + sizeof(SlotHeader));
    if (Mapping::HasAddressesFor(2 * bytes + (first + count) * kResizeBytesPerSlot)) {
      return count - needed;
    }
  }
  return 0;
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
  if (!extents_) {  // so no other thread has a slot number to look up
    first_count_ = extent->count;
    first_headers_ = extent->headers;
    first_blocks_ = extent->blocks;
  }
  extent->older = std::move(extents_);
  extents_ = std::move(extent);
  newest_.store(extents_.get(), std::memory_order_release);
}

void Slab::AdviseSystem(size_t slots) const {
  for (const Extent* extent = extents_.get(); extent != nullptr; extent = extent->older.get()) {
    std::byte* const start = extent->memory.data();
    std::byte* const end = start + extent->memory.size();
    const size_t small_start = extent->count < kSlotsWorthAHugeStart ? Mapping::kHugePageSize : 0;
    std::byte* const huge_end = extent->blocks + extent->CountBelow(slots) * block_size_;
    std::byte* const huge_begin = start + std::min(small_start, size_t(huge_end - start));
    Mapping::AllowHugePages(start, huge_begin, false);
    Mapping::AllowHugePages(huge_begin, huge_end, true);
    Mapping::AllowHugePages(huge_end, end, false);
    if (!in_core_dumps_) Mapping::LeaveOutOfCoreDumps(extent->blocks, end);
  }
}

void Slab::CloseFrom(size_t first, size_t first_never_used) const {
  const Extent* extent = newest_.load(std::memory_order_acquire);
  for (; extent != nullptr; extent = extent->older.get()) {
    std::byte* const start = extent->memory.data();
    Mapping::Close(start + extent->CountBelow(first_never_used) * sizeof(SlotHeader),
                   extent->blocks);
    Mapping::Close(extent->blocks + extent->CountBelow(first) * block_size_,
                   start + extent->memory.size());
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
