#pragma once

#include <memory>

#include "mdadm/src/array/block_cache.h"
#include "mdadm/src/array/change_watch.h"
#include "mdadm/src/array/hot_blocks.h"
#include "mdadm/src/members/member_set.h"
#include "mdadm/src/ssd/ssd_level.h"

namespace blk::mdadm {

// What lies under memory: the SSD level, if there is one, and then the members.
class Backing {
 public:
  // A range of bytes at one moment. A read-ahead holds no claim, so a change may overlap it.
  struct Snapshot {
    jbod::Extent extent;
    std::optional<uint64_t> stamp;
  };

  Backing(MemberSet& members, const ChangeWatch& watch, size_t block_size)
      : members_(members), watch_(watch), block_size_(block_size) {}

  void AddSsd(const mdadm_array_options& options, std::string_view place) {
    hot_.emplace(options.cache_size / block_size_);
    ssd_ = std::make_unique<ssd::SsdLevel>(options, place, members_);
  }
  ssd::SsdLevel* ssd() const { return ssd_.get(); }

  size_t block_size() const { return block_size_; }
  uint64_t size() const { return members_.size(); }
  size_t memory_alignment() const { return ssd_ ? ssd::kPageSize : members_.memory_alignment(); }

  // These two read whole blocks, with zeroes after the end of the array, and throw
  // jbod::MemberError. The second passes the SSD level by.
  void Read(uint64_t offset, std::span<std::byte> blocks, Warmth on_ssd);
  Snapshot ReadMembers(uint64_t offset, std::span<std::byte> blocks);

  Snapshot TakeSnapshot(jbod::Extent extent) const { return {extent, watch_.Stamp(extent)}; }

  // Offers the SSD level some of the snapshot's blocks, unless a change has overlapped them since.
  void Offer(const Snapshot& snapshot, uint64_t offset, std::span<const std::byte> blocks,
             Warmth on_ssd, bool may_wait);

  // How far the SSD level has, or lacks, each of these block numbers as it does the first.
  ssd::Stretch StretchOf(jbod::Extent blocks) const {
    return ssd_ ? ssd_->StretchOf(blocks) : ssd::Stretch{false, blocks.end};
  }

  // Offers the SSD level the blocks that a change, which is still running, has wholly written.
  void NoteWritten(uint64_t offset, std::span<const std::byte> data, Warmth on_ssd);

  // The SSD level never hears of memory's hits, so it is told of the hottest blocks as it takes
  // `new_blocks` others, and given those that it lacks.
  void NoteMemoryHits(jbod::Extent blocks) {
    if (hot_) hot_->NoteHits(blocks);
  }
  void KeepHotBlocks(BlockCache& cache, uint64_t new_blocks, bool may_wait) noexcept;

 private:
  MemberSet& members_;
  const ChangeWatch& watch_;
  const size_t block_size_;
  std::optional<HotBlocks> hot_;
  std::unique_ptr<ssd::SsdLevel> ssd_;
};

}  // namespace blk::mdadm
