#include "mdadm/src/array/fill.h"

#include <algorithm>
#include <cstring>
#include <optional>
#include <utility>

namespace blk::mdadm {

size_t Fill::MostBlocks(size_t block_size) {
  constexpr size_t kMostSlots = 16384;  // or tiny blocks would take more in pointers than in bytes
  return std::clamp<size_t>(jbod::kBounceSize / block_size, 1, kMostSlots);
}

Fill::Fill(BlockCache& cache, uint64_t first_block, size_t blocks)
    : cache_(cache), first_block_(first_block) {
  slots_.reserve(blocks);
}

Fill::~Fill() {
  for (std::byte* slot : slots_) {
    if (slot != nullptr) cache_.Abandon(slot);
  }
}

void Fill::DropUncachedEnd() {
  while (!slots_.empty() && slots_.back() == nullptr) slots_.pop_back();
}

void Fill::Run(Backing& backing, Warmth on_ssd, const Destination& destination) {
  if (slots_.empty()) return;
  const size_t block_size = cache_.block_size();
  const uint64_t offset = first_block_ * block_size;
  const size_t length = slots_.size() * block_size;
  std::optional<jbod::AlignedBuffer> buffer;
  if (!SlotsAdjoin()) buffer.emplace(length, backing.memory_alignment());
  std::byte* const bytes = buffer ? buffer->data() : slots_.front();

  backing.Read(offset, {bytes, length}, on_ssd);
  destination.Take(offset, {bytes, length});

  for (size_t i = 0; i < slots_.size(); ++i) {
    if (slots_[i] == nullptr) continue;
    if (buffer) std::memcpy(slots_[i], bytes + i * block_size, block_size);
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
