#include "mdadm/src/array/backing.h"

#include <algorithm>

namespace blk::mdadm {

void Backing::Read(uint64_t offset, std::span<std::byte> blocks, Warmth on_ssd) {
  if (!ssd_) return ReadMembers(offset, blocks);
  for (size_t done = 0;;) {
    done += ssd_->Read(offset + done, blocks.subspan(done), on_ssd);
    if (done == blocks.size()) return;
    const std::span missed = blocks.subspan(done, ssd_->Miss(offset + done, blocks.size() - done));
    const jbod::Extent extent{offset + done, offset + done + missed.size()};
    // A read-ahead holds no claim, so a change may overlap it.
    const std::optional<uint64_t> stamp = watch_.Stamp(extent);
    ReadMembers(extent.begin, missed);
    const auto unchanged = [&] { return stamp && watch_.Stamp(extent) == stamp; };
    ssd_->Offer(extent.begin, missed, on_ssd, std::ref(unchanged));
    done += missed.size();
  }
}

void Backing::ReadMembers(uint64_t offset, std::span<std::byte> blocks) {
  const size_t held = std::min<uint64_t>(blocks.size(), members_.size() - offset);
  members_.Read(offset, blocks.first(held));
  std::ranges::fill(blocks.subspan(held), std::byte{0});
}

void Backing::NoteWritten(uint64_t offset, std::span<const std::byte> data, Warmth on_ssd) {
  const uint64_t begin = jbod::RoundUp(offset, block_size_);
  const uint64_t end = jbod::RoundDown(offset + data.size(), block_size_);
  if (!ssd_ || begin >= end) return;
  ssd_->OfferWritten(begin, data.subspan(begin - offset, end - begin), on_ssd);
}

}  // namespace blk::mdadm
