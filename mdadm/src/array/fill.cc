#include "mdadm/src/array/fill.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace blk::mdadm {

size_t Fill::MostBlocks(size_t block_size) {
  constexpr size_t kMostSlots = 16384;  // or tiny blocks would take more in pointers than in bytes
  return std::clamp<size_t>(jbod::kBounceSize / block_size, 1, kMostSlots);
}

Fill::Fill(BlockCache& cache, Backing& backing, uint64_t first_block, size_t blocks)
    : cache_(cache), backing_(backing), first_block_(first_block) {
  slots_.reserve(blocks);
}

void Fill::Widen(jbod::Extent blocks) {
  slots_.reserve(blocks.size());
  slots_.insert(slots_.begin(), std::exchange(first_block_, blocks.begin) - blocks.begin, nullptr);
  slots_.resize(blocks.size());
}

void Fill::Narrow(jbod::Extent blocks) noexcept {
  for (uint64_t block = first_block_; std::byte * slot : slots_) {
    if (slot != nullptr && (block < blocks.begin || block >= blocks.end)) cache_.Abandon(slot);
    ++block;
  }
  slots_.erase(slots_.begin() + static_cast<ptrdiff_t>(blocks.end - first_block_), slots_.end());
  slots_.erase(slots_.begin(), slots_.end() - static_cast<ptrdiff_t>(blocks.size()));
  first_block_ = blocks.begin;
}

void Fill::RunFromSsd(Warmth on_ssd, const Destination& destination) {
  backing_.Read(first_block_ * cache_.block_size(), Prepare(false), on_ssd);
  Commit(destination);
}

void Fill::ReadMembers(Treatment treatment) {
  treatment_ = treatment;
  treatment_.waits_for_ssd &= backing_.ssd() != nullptr;
  snapshot_ =
      backing_.ReadMembers(first_block_ * cache_.block_size(), Prepare(treatment_.waits_for_ssd));
}

// One that may wait for the SSD commits first, so that nobody who waits for its blocks waits too.
void Fill::Finish(jbod::Extent asked, const Destination& destination) {
  if (treatment_.waits_for_ssd) Commit(destination);
  const auto offer = [&](jbod::Extent part, Warmth on_ssd) {
    const size_t size = cache_.block_size();
    backing_.Offer(snapshot_, part.begin * size,
                   bytes_.subspan((part.begin - first_block_) * size, part.size() * size), on_ssd,
                   treatment_.waits_for_ssd);
  };
  offer(asked, treatment_.on_ssd);
  offer({asked.end, blocks().end}, Warmth::kCold);
  offer({first_block_, asked.begin}, Warmth::kCold);
  if (!treatment_.waits_for_ssd) Commit(destination);
}

std::span<std::byte> Fill::Prepare(bool needs_buffer) {
  const size_t length = slots_.size() * cache_.block_size();
  buffer_.reset();
  if (needs_buffer || !SlotsAdjoin()) buffer_.emplace(length, backing_.memory_alignment());
  return bytes_ = {buffer_ ? buffer_->data() : slots_.front(), length};
}

void Fill::Commit(const Destination& destination) {
  const size_t block_size = cache_.block_size();
  destination.Take(first_block_ * block_size, bytes_);
  for (size_t i = 0; i < slots_.size(); ++i) {
    if (slots_[i] == nullptr) continue;
    if (buffer_) std::memcpy(slots_[i], &bytes_[i * block_size], block_size);
    cache_.Commit(std::exchange(slots_[i], nullptr));
  }
}

bool Fill::SlotsAdjoin() const {
  const auto apart = [&](const std::byte* slot, const std::byte* next) {
    return slot + cache_.block_size() != next;
  };
  return slots_.front() != nullptr && std::ranges::adjacent_find(slots_, apart) == slots_.end();
}

}  // namespace blk::mdadm
