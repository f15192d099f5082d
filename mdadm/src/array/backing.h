#pragma once

#include <memory>

#include "mdadm/src/array/block_cache.h"
#include "mdadm/src/array/change_watch.h"
#include "mdadm/src/array/member_set.h"
#include "mdadm/src/ssd/ssd_level.h"

namespace blk::mdadm {

// What lies under memory: the SSD level, if there is one, and then the members.
class Backing {
 public:
  Backing(MemberSet& members, const ChangeWatch& watch, size_t block_size)
      : members_(members), watch_(watch), block_size_(block_size) {}

  void AddSsd(const mdadm_array_options& options, std::string_view place) {
    ssd_ = std::make_unique<ssd::SsdLevel>(options, place, members_);
  }
  ssd::SsdLevel* ssd() const { return ssd_.get(); }

  uint64_t size() const { return members_.size(); }
  size_t memory_alignment() const { return ssd_ ? ssd::kPageSize : members_.memory_alignment(); }

  // Whole blocks, with zeroes after the end of the array. Throws jbod::MemberError.
  void Read(uint64_t offset, std::span<std::byte> blocks, Warmth on_ssd);

  // Offers the SSD level the blocks that a change, which is still running, has wholly written.
  void NoteWritten(uint64_t offset, std::span<const std::byte> data, Warmth on_ssd);

 private:
  void ReadMembers(uint64_t offset, std::span<std::byte> blocks);

  MemberSet& members_;
  const ChangeWatch& watch_;
  const size_t block_size_;
  std::unique_ptr<ssd::SsdLevel> ssd_;
};

}  // namespace blk::mdadm
