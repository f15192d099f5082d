#pragma once

#include <cstdint>

#include "mdadm/src/ssd/format.h"

namespace blk::ssd {

// A block's place in a level: its slot times the blocks in a line, plus its number in the line.
using Position = uint64_t;
inline constexpr Position kNowhere = UINT64_MAX;

inline constexpr uint32_t kMostLineBlocks = 8;
inline constexpr uint64_t kLongestLine = 1 << 20;  // unless it is one block

// The blocks in a line of a new level of so many blocks. Lines save memory, but scattered reads
// leave them part empty, so they are no longer than the memory demands.
uint32_t LineBlocksFor(uint64_t block_size, uint64_t blocks);

// Where everything is in a level's file:
//
//   header | region map | table, lines | table, lines | ... | past streams | journal
//                       └── zone 0 ────┘
//
// Each zone after the first has as many slots as all before it, and only the last may be
// unfinished. So a resize moves no line that stays within the size, and a file of format 1 is one
// zone.
struct Layout {
  static constexpr uint64_t kHeader = 0;
  static constexpr uint64_t kRegionMap = kPageSize;
  // The table is read and written in sheets of so many entries, each padded to whole pages.
  static constexpr uint32_t kSheetSlots = 256;

  static Layout Of(const Header& header);

  // For a new file.
  static Layout For(uint64_t block_size, uint32_t line_blocks, uint64_t blocks);

  Layout Resized(uint64_t blocks) const;
  void Describe(Header& header) const;

  // Whether a header could rightly say so. The rest require it.
  bool IsSane() const;

  uint64_t line_size() const { return block_size * line_blocks; }
  uint64_t blocks() const { return slots * line_blocks; }
  uint64_t sheet_size() const;
  uint64_t table_size() const { return (slots + kSheetSlots - 1) / kSheetSlots * sheet_size(); }

  // These three hold for any slot, whatever the present size.
  uint64_t OffsetOfBlock(Position position) const;
  uint64_t OffsetOfSheet(uint64_t first_slot) const;
  uint64_t EndOfZone(uint64_t slot) const;  // the first slot of the next

  uint64_t lines_end() const;
  uint64_t past_streams() const { return lines_end(); }
  uint64_t journal() const { return lines_end() + kPageSize; }
  uint64_t journal_pages() const;
  uint64_t file_size() const { return journal() + journal_pages() * kPageSize; }

  uint64_t block_size;
  uint32_t line_blocks;
  uint64_t first_zone;  // in slots
  uint64_t slots;
};

}  // namespace blk::ssd
