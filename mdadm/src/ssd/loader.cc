#include "mdadm/src/ssd/loader.h"

#include <algorithm>

namespace blk::ssd {

Loader::Loader(SsdFile& file, const Regions& marked, uint64_t array_size, Directory& directory,
               Journal& journal)
    : file_(file),
      header_(file.stored().value()),
      layout_(Layout::Of(header_)),
      marked_(marked),
      array_blocks_(jbod::RoundUp(array_size, layout_.block_size) / layout_.block_size),
      region_blocks_(RegionSize(array_size, layout_.block_size) / layout_.block_size),
      directory_(directory),
      journal_(journal),
      buffer_(std::min(layout_.table_size(), 256 * layout_.sheet_size()) / kPageSize) {}

void Loader::Step() {
  if (next_slot_ < layout_.slots) return ReadTable();
  if (!journal_has_ended_) return ReadJournal();
  if (restored_ == 0) directory_.ExpectLoaded();
  const bool has_marks = marked_.any();
  directory_.Restore(restored_, [&](uint64_t block) {
    return block < array_blocks_ && !(has_marks && marked_[block / region_blocks_]);
  });
  ++restored_;
}

uint64_t Loader::bytes_left() const {
  const uint64_t unread = layout_.slots - std::min(next_slot_, layout_.slots);
  const uint64_t unrestored = layout_.slots - std::min(restored_ * Segment::kSlots, layout_.slots);
  return (unread + unrestored) * Entry::SizeFor(layout_.line_blocks) / 2;
}

// The table of a large level with little in it is mostly holes.
void Loader::ReadTable() {
  const uint64_t sheet_size = layout_.sheet_size();
  const uint64_t offset = layout_.OffsetOfSheet(next_slot_);
  const uint64_t end_slot = std::min(layout_.EndOfZone(next_slot_), layout_.slots);
  const uint64_t end =
      layout_.OffsetOfSheet(jbod::RoundDown(end_slot - 1, Layout::kSheetSlots)) + sheet_size;
  // Finding a hole may take as long as the file is, so the answer is kept.
  if (offset >= data_.end) data_ = file_.FirstDataIn({offset, end});
  const jbod::Extent data = {std::max(data_.begin, offset), data_.end};
  if (const uint64_t empty_sheets = (data.begin - offset) / sheet_size; empty_sheets != 0) {
    next_slot_ += empty_sheets * Layout::kSheetSlots;
    return;
  }
  const std::span<std::byte> buffer = std::as_writable_bytes(std::span(buffer_));
  const uint64_t length = std::min(jbod::RoundUp(data.end - offset, sheet_size), buffer.size());
  file_.Read(offset, buffer.first(length));
  const size_t entry_size = Entry::SizeFor(layout_.line_blocks);
  for (uint64_t sheet = 0; sheet < length; sheet += sheet_size, next_slot_ += Layout::kSheetSlots) {
    for (uint64_t at = 0; at < Layout::kSheetSlots && next_slot_ + at < layout_.slots; ++at) {
      directory_.Load(static_cast<Slot>(next_slot_ + at), &buffer[sheet + at * entry_size]);
    }
  }
}

// A crash in a resize can leave the file without room for a journal, which is then empty.
void Loader::ReadJournal() {
  const uint64_t offset = layout_.journal() + journal_.pages() * kPageSize;
  const uint64_t end =
      header_.version == 1 ? 0 : std::min(layout_.file_size(), file_.stored_size());
  const uint64_t count = std::min((end - std::min(offset, end)) / kPageSize, buffer_.size());
  const std::span<Page> pages = std::span(buffer_).first(count);
  file_.Read(offset, std::as_writable_bytes(pages));
  const auto apply = [this](Slot slot, const std::byte* entry) {
    if (slot >= layout_.slots) return;
    directory_.Load(slot, entry);
    directory_.segment(slot / Segment::kSlots).NoteSheetChanged(slot % Segment::kSlots);
  };
  const auto replay = [&](const Page& page) { return journal_.Replay(page, apply); };
  journal_has_ended_ = count == 0 || !std::ranges::all_of(pages, replay);
}

// Each start draws anew, so that what one misses the next may find.
void Loader::TakeSample(mdadm::MemberSet& members, bool may_use_threads, uint64_t seed) {
  constexpr size_t kCandidates = 128;
  const auto holds = [this](uint64_t block) {
    return !is_done() || directory_.Find(block) != kNowhere;
  };
  const auto first_held_from = [this](uint64_t from) {
    uint64_t first = UINT64_MAX;
    directory_.ForEachBlock([&](uint64_t block, const Entry&) {
      if (block >= from) first = std::min(first, block);
    });
    return first != UINT64_MAX ? std::optional(first) : std::nullopt;
  };
  std::vector<uint64_t> spread = directory_.Spread(kCandidates, seed);
  std::erase_if(spread, [this](uint64_t block) { return block >= array_blocks_; });
  sample_.emplace(
      Copies{layout_.block_size, holds, first_held_from, file_.stored_written(), spread}, members,
      may_use_threads, seed);
}

std::string Loader::FindFault() {
  // The missing pages may have erased blocks that the members have since changed.
  if (header_.version != 1 && journal_.pages() < header_.journal_needed) {
    return "its journal is damaged";
  }
  const auto read = [this](uint64_t block, std::span<std::byte> out) {
    return ReadCopy(block, out);
  };
  const std::optional<uint64_t> byte = sample_ ? sample_->FindMismatch(read) : std::nullopt;
  return byte ? fmt::format("its copy of byte {} differs from the members'", *byte) : "";
}

bool Loader::ReadCopy(uint64_t block, std::span<std::byte> out) {
  const Position position = directory_.Find(block);
  if (position == kNowhere) return false;
  file_.Read(layout_.OffsetOfBlock(position), out);
  const uint8_t salt = directory_[directory_.SlotOf(position)].salt();
  if (directory_.CheckAt(position) == CheckOf(out, block, salt, header_.generation)) return true;
  directory_.Erase(position);
  ++damaged_blocks_;
  return false;
}

}  // namespace blk::ssd
