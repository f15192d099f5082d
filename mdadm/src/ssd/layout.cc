#include "mdadm/src/ssd/layout.h"

#include <blkcache.h>

#include <algorithm>
#include <bit>

#include "mdadm/src/ssd/entry.h"

namespace blk::ssd {
namespace {

struct Zone {
  Zone(const Layout& layout, uint64_t slot)
      : first(slot < layout.first_zone
                  ? 0
                  : std::bit_floor(slot / layout.first_zone) * layout.first_zone),
        end(std::max(2 * first, layout.first_zone)),
        table(2 * kPageSize + jbod::RoundUp(first * layout.line_size(), kPageSize) +
              first / Layout::kSheetSlots * layout.sheet_size() + Slack(layout, first)),
        lines(table + (end - first) / Layout::kSheetSlots * layout.sheet_size()) {}

  // Each zone's lines are padded to a page, so a page is allowed for each zone before.
  static uint64_t Slack(const Layout& layout, uint64_t first) {
    return static_cast<uint64_t>(std::bit_width(first / layout.first_zone)) * kPageSize;
  }

  uint64_t first;  // slots
  uint64_t end;
  uint64_t table;  // offsets
  uint64_t lines;
};

}  // namespace

uint32_t LineBlocksFor(uint64_t block_size, uint64_t blocks) {
  constexpr uint64_t kFewLines = 1 << 22;  // their directory takes about 200 MiB
  constexpr uint64_t kSmallLevel = uint64_t{4} << 30;
  constexpr uint64_t kUsualLongestLine = 32 << 10;
  uint32_t line_blocks = 1;
  while (blocks > kFewLines * line_blocks && blocks > kSmallLevel / block_size &&
         line_blocks < kMostLineBlocks && block_size * 2 * line_blocks <= kUsualLongestLine) {
    line_blocks *= 2;
  }
  return line_blocks;
}

Layout Layout::Of(const Header& header) {
  if (header.version == 1) return For(header.block_size, 1, header.slots);
  return {header.block_size, static_cast<uint32_t>(std::min<uint64_t>(header.line_blocks, 255)),
          header.first_zone, header.slots};
}

Layout Layout::For(uint64_t block_size, uint32_t line_blocks, uint64_t blocks) {
  Layout layout = Layout{block_size, line_blocks, 0, 0}.Resized(blocks);
  layout.first_zone = jbod::RoundUp(layout.slots, kSheetSlots);
  return layout;
}

Layout Layout::Resized(uint64_t blocks) const {
  return {block_size, line_blocks, first_zone, blocks / line_blocks + (blocks % line_blocks != 0)};
}

void Layout::Describe(Header& header) const {
  header.block_size = block_size;
  header.line_blocks = line_blocks;
  header.first_zone = first_zone;
  header.slots = slots;
}

bool Layout::IsSane() const {
  const auto fits = [this](uint64_t count) {
    return count > 0 && count <= BLKCACHE_MAX_CAPACITY / line_blocks;
  };
  return block_size > 0 && block_size <= BLKCACHE_MAX_BLOCK_SIZE &&
         std::has_single_bit(line_blocks) && line_blocks <= kMostLineBlocks &&
         (line_blocks == 1 || line_size() <= kLongestLine) && fits(slots) && fits(first_zone) &&
         first_zone % kSheetSlots == 0;
}

uint64_t Layout::sheet_size() const {
  return jbod::RoundUp(kSheetSlots * Entry::SizeFor(line_blocks), kPageSize);
}

uint64_t Layout::OffsetOfBlock(Position position) const {
  const Zone zone(*this, position / line_blocks);
  return zone.lines + (position - zone.first * line_blocks) * block_size;
}

uint64_t Layout::OffsetOfSheet(uint64_t first_slot) const {
  const Zone zone(*this, first_slot);
  return zone.table + (first_slot - zone.first) / kSheetSlots * sheet_size();
}

uint64_t Layout::EndOfZone(uint64_t slot) const { return Zone(*this, slot).end; }

uint64_t Layout::lines_end() const {
  return jbod::RoundUp(OffsetOfBlock(blocks() - 1) + block_size, kPageSize);
}

// Each time that it fills, the table is rewritten. So that costs at most twice the journal's bytes.
uint64_t Layout::journal_pages() const {
  return std::max<uint64_t>(table_size() / kPageSize / 2, 4);
}

}  // namespace blk::ssd
