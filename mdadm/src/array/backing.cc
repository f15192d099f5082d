#include "mdadm/src/array/backing.h"

#include <algorithm>
#include <vector>

namespace blk::mdadm {

void Backing::Read(uint64_t offset, std::span<std::byte> blocks, Warmth on_ssd) {
  for (size_t done = 0;;) {
    if (ssd_) done += ssd_->Read(offset + done, blocks.subspan(done), on_ssd);
    if (done == blocks.size()) return;
    const uint64_t first = (offset + done) / block_size_;
    const ssd::Stretch stretch = StretchOf({first, (offset + blocks.size()) / block_size_});
    const uint64_t count = stretch.held ? 1 : stretch.end - first;
    const std::span missed = blocks.subspan(done, count * block_size_);
    Offer(ReadMembers(offset + done, missed), offset + done, missed, on_ssd, false);
    done += missed.size();
  }
}

Backing::Snapshot Backing::ReadMembers(uint64_t offset, std::span<std::byte> blocks) {
  Snapshot snapshot{};
  if (ssd_) {
    ssd_->CountMisses(blocks.size() / block_size_);
    snapshot = TakeSnapshot({offset, offset + blocks.size()});
  }
  const size_t held = std::min<uint64_t>(blocks.size(), members_.size() - offset);
  members_.Read(offset, blocks.first(held));
  std::ranges::fill(blocks.subspan(held), std::byte{0});
  return snapshot;
}

void Backing::Offer(const Snapshot& snapshot, uint64_t offset, std::span<const std::byte> blocks,
                    Warmth on_ssd, bool may_wait) {
  if (!ssd_ || !snapshot.stamp) return;
  const auto unchanged = [&] { return watch_.Stamp(snapshot.extent) == snapshot.stamp; };
  ssd_->Offer(offset, blocks, on_ssd, may_wait, std::ref(unchanged));
}

void Backing::KeepHotBlocks(BlockCache& cache, uint64_t new_blocks, bool may_wait) noexcept try {
  if (!ssd_) return;
  hot_->Advance(new_blocks, [&](uint64_t block) {
    if (!ssd_->NoteHot(block)) return;
    const Snapshot snapshot = TakeSnapshot({block * block_size_, (block + 1) * block_size_});
    std::vector<std::byte> bytes(block_size_);
    if (!snapshot.stamp || cache.CopyOut({snapshot.extent, bytes.data()}, Warmth::kCold) == 0)
      return;
    const auto unchanged = [&] { return watch_.Stamp(snapshot.extent) == snapshot.stamp; };
    ssd_->OfferHot(block, bytes, may_wait, std::ref(unchanged));
  });
} catch (const std::bad_alloc&) {  // it is as if the fill had been dropped
}

void Backing::NoteWritten(uint64_t offset, std::span<const std::byte> data, Warmth on_ssd) {
  const uint64_t begin = jbod::RoundUp(offset, block_size_);
  const uint64_t end = jbod::RoundDown(offset + data.size(), block_size_);
  if (!ssd_ || begin >= end) return;
  ssd_->OfferWritten(begin, data.subspan(begin - offset, end - begin), on_ssd);
}

}  // namespace blk::mdadm
