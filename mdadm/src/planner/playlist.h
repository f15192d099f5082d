// A recorded start, as pieces to fetch in order, and how far the client has come through them.

#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "mdadm/src/planner/extent_set.h"

namespace blk::planner {

class Playlist {
 public:
  Playlist() = default;

  // `ranges` are blocks in the order of their first reads, and may overlap. `cache` is in blocks.
  Playlist(std::span<const Extent> ranges, uint64_t block_size, uint64_t cache);

  // A read needed this block. Returns the piece that has it, if one does.
  std::optional<Extent> Note(uint64_t block);

  // The next piece, unless that would take it more than `room` blocks ahead of the client.
  std::optional<Extent> TakeNext(uint64_t room);

 private:
  struct Piece {
    Extent blocks;
    uint64_t order;  // at first its rank, and in the end the blocks of the pieces before it
  };

  void AddBatch(std::vector<Piece>& batch, ExtentSet& listed, uint64_t longest,
                uint64_t widest_gap);

  std::vector<Piece> pieces_;
  std::vector<uint32_t> by_place_;  // indexes into pieces_
  size_t next_ = 0;
  // The client has passed the earliest of the last pieces that it went to, so that one stray read
  // does not skip the rest.
  std::array<size_t, 3> latest_{};
  size_t passed_ = 0;
};

}  // namespace blk::planner
