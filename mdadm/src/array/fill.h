#pragma once

#include <optional>
#include <vector>

#include "mdadm/src/array/backing.h"
#include "mdadm/src/array/block_cache.h"

namespace blk::mdadm {

// Adjacent blocks on their way to reserved slots. Whatever it has not committed when it ends, it
// abandons. Its calls throw jbod::MemberError and std::bad_alloc.
class Fill {
 public:
  // How many blocks a client's request may fill at once.
  static size_t MostBlocks(size_t block_size);

  // Makes room for `blocks`, so that nothing can fail between reserving a slot and adding it.
  Fill(BlockCache& cache, Backing& backing, uint64_t first_block, size_t blocks);
  Fill(const Fill&) = delete;
  ~Fill() { Narrow({first_block_, first_block_}); }

  jbod::Extent blocks() const { return {first_block_, first_block_ + slots_.size()}; }
  size_t size() const { return slots_.size(); }

  // With a null `slot`, the block is read but not cached in memory.
  void Add(std::byte* slot) { slots_.push_back(slot); }
  void Set(uint64_t block, std::byte* slot) { slots_[block - first_block_] = slot; }

  // New blocks have no slot until they are Set(). Those that it gives up are abandoned.
  void Widen(jbod::Extent blocks);
  void Narrow(jbod::Extent blocks) noexcept;

  // Reads blocks that the SSD level is likely to have, commits them, and gives `destination` its
  // part of them.
  void RunFromSsd(Warmth on_ssd, const Destination& destination);

  // The same in two steps, with one read of the members. The SSD level is offered `asked` as
  // `treatment` says, and the other blocks cold.
  void ReadMembers(Treatment treatment);
  void Finish(jbod::Extent asked, const Destination& destination);

 private:
  std::span<std::byte> Prepare(bool needs_buffer);
  void Commit(const Destination& destination);
  bool SlotsAdjoin() const;

  BlockCache& cache_;
  Backing& backing_;
  uint64_t first_block_;
  std::vector<std::byte*> slots_;
  std::optional<jbod::AlignedBuffer> buffer_;
  std::span<std::byte> bytes_;  // in the buffer, or else in the slots themselves
  Treatment treatment_;
  Backing::Snapshot snapshot_{};
};

}  // namespace blk::mdadm
