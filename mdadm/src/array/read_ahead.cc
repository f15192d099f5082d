#include "mdadm/src/array/read_ahead.h"

#include <algorithm>
#include <memory>

#include "libcache/src/defer_cancellation.h"
#include "mdadm/src/array/fill.h"

namespace blk::mdadm {
namespace {

// An entry is 0, or a block's number with one of these.
constexpr uint64_t kOnItsWay = uint64_t{1} << 62;
constexpr uint64_t kArrived = uint64_t{1} << 63;

uint64_t BlockOfEntry(uint64_t entry) { return entry & ~(kOnItsWay | kArrived); }

// Room for the windows of many streams. It is odd, as they tend to lie a power of two apart.
size_t EntryCount(size_t block_size, size_t furthest) {
  return furthest == 0 ? 0 : std::clamp<size_t>(furthest / block_size, 16, 2048) * 64 + 63;
}

}  // namespace

ReadAhead::ReadAhead(Backing& backing, size_t block_size, size_t furthest)
    : backing_(backing), block_size_(block_size), unread_(EntryCount(block_size, furthest)) {}

void ReadAhead::Start(BlockCache& cache, jbod::Extent extent, Warmth on_ssd) noexcept try {
  const DeferCancellation deferred;
  const uint64_t end =
      jbod::RoundUp(std::min(extent.end, backing_.size()), block_size_) / block_size_;
  for (uint64_t block = jbod::RoundUp(extent.begin, block_size_) / block_size_;
       block < end && workers_.HasRoom();) {
    block = StartFill(cache, block, end, on_ssd);
  }
} catch (const std::exception&) {  // nobody has asked for these bytes
}

// Returns the block to go on from. It reads through present blocks, to spare the members a request.
uint64_t ReadAhead::StartFill(BlockCache& cache, uint64_t block, uint64_t end, Warmth on_ssd) {
  while (block < end && cache.Contains(block)) ++block;
  end = std::min(end, block + Fill::MostBlocks(block_size_));
  if (block == end) return end;

  const auto fill = std::make_shared<Fill>(cache, block, end - block);
  for (; block < end; ++block) {
    std::byte* const slot = cache.Reserve(block, Warmth::kCold).slot;
    if (slot == nullptr && fill->size() == 0) return block + 1;
    fill->Add(slot);
    if (slot == nullptr) continue;
    ++started_;
    if (EntryFor(block).exchange(block | kOnItsWay) != 0) ++wasted_;
  }
  fill->DropUncachedEnd();

  workers_.Run([this, fill, on_ssd] {
    try {
      fill->Run(backing_, on_ssd, {});
    } catch (const std::exception&) {  // whoever wants the bytes will meet the error
    }
    for (uint64_t at = fill->first_block(); at < fill->first_block() + fill->size(); ++at) {
      uint64_t entry = at | kOnItsWay;
      EntryFor(at).compare_exchange_strong(entry, at | kArrived);
    }
  });
  return end;
}

bool ReadAhead::Settle(uint64_t block, std::atomic<uint64_t>& outcome) {
  std::atomic<uint64_t>& place = EntryFor(block);
  for (uint64_t entry = place.load(); entry != 0 && BlockOfEntry(entry) == block;) {
    if (!place.compare_exchange_weak(entry, 0)) continue;
    ++outcome;
    return true;
  }
  return false;
}

void ReadAhead::SettleAsUsed(jbod::Extent extent) {
  for (uint64_t block = extent.begin / block_size_; block * block_size_ < extent.end; ++block) {
    Settle(block, used_);
  }
}

void ReadAhead::AddCounters(BlockCache& cache, mdadm_array_counters& counters) {
  for (const std::atomic<uint64_t>& place : unread_) {
    const uint64_t entry = place.load();
    const uint64_t block = BlockOfEntry(entry);
    if ((entry & kArrived) != 0 && !cache.Contains(block)) Settle(block, wasted_);
  }
  counters.read_ahead_bytes_used = used_ * block_size_;
  counters.read_ahead_bytes_wasted = wasted_ * block_size_;
  counters.read_ahead_bytes = started_ * block_size_;
}

}  // namespace blk::mdadm
