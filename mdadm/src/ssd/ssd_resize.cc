// Resizing an SSD level. Hits go on throughout.

#include <thread>

#include "libcache/src/cleanup.h"
#include "mdadm/src/base/array_error.h"
#include "mdadm/src/ssd/ssd_level.h"

namespace blk::ssd {

void SsdLevel::Resize(uint64_t size) {
  const uint64_t blocks = CheckedBlocks(size, block_size_);
  const std::lock_guard one_at_a_time(resize_mutex_);
  // Once anything has changed, there is no way back.
  const auto finish = [this] {
    try {
      for (Guard keeper(keeper_mutex_); Prepare();) {
        keeper.unlock();
        std::this_thread::yield();
        keeper.lock();
      }
    } catch (const std::exception& error) {
      TurnOff(error.what());
    }
  };
  finish();
  try {
    const std::lock_guard keeper(keeper_mutex_);
    if (on()) BeginResize(layout_.Resized(blocks));
  } catch (const jbod::MemberError& error) {
    TurnOff(error.what());
  }
  finish();
  if (!on()) throw mdadm::ArrayError(MDADM_ARRAY_ERROR_SSD, EIO, State().message);
}

// If it throws mdadm::ArrayError or std::bad_alloc, the level is as it was.
void SsdLevel::BeginResize(const Layout& wanted) {
  const Cleanup settle([this] {
    const std::lock_guard guard(mutex_);
    accepts_ = !shrink_;
  });
  if (wanted.slots == layout_.slots) return;
  if (!members_synced_ && !SyncMembers()) {
    throw mdadm::ArrayError(
        MDADM_ARRAY_ERROR_SSD, EIO,
        "a member could not be synced, which a resize requires; try again later");
  }
  if (wanted.slots > layout_.slots) return Grow(wanted);
  shrink_.emplace(*directory_, wanted);
}

// The old journal is where the next zone's table may go, so rule 6 has it cut off first.
void SsdLevel::Grow(const Layout& wanted) {
  Directory::ResizePlan plan = directory_->PlanResize(static_cast<uint32_t>(wanted.slots));
  try {
    file_.RequireAllowed(wanted.file_size());
    file_.Resize(wanted.file_size());
  } catch (const jbod::MemberError& error) {
    throw mdadm::ArrayError(MDADM_ARRAY_ERROR_SSD, error.system_error, error.what());
  }
  try {
    RewriteTable(layout_);
    file_.Resize(layout_.lines_end());
    file_.Resize(wanted.file_size());
    file_.Sync();
    Guard guard(record_mutex_);
    if (!on()) return;
    header_.slots = wanted.slots;
    WriteHeader();
    file_.Sync();
  } catch (const std::exception& error) {
    return TurnOff(error.what());
  }
  TakeSize(wanted, plan);
}

void SsdLevel::ContinueShrink() {
  if (shrink_->is_evicting()) {
    Guard guard(mutex_);
    shrink_->EvictSome();
    LetOthersIn(guard);
  } else if (!shrink_->is_done()) {
    MoveLines();
  } else {
    FinishShrink();
  }
}

// A line moves by being erased and offered again, so every rule for a fill holds for it too.
void SsdLevel::MoveLines() {
  WriteQueue();
  Guard guard(mutex_);
  const jbod::Extent slots = shrink_->NextToMove();
  if (slots.size() == 0) return LetOthersIn(guard);
  const Position first = slots.begin * layout_.line_blocks;
  struct Copy {
    uint64_t block;
    Check check;
    uint8_t salt;
  };
  std::vector<Copy> copies(slots.size() * layout_.line_blocks);
  for (Position at = first; Copy & copy : copies) {
    copy = {directory_->BlockAt(at), directory_->CheckAt(at),
            (*directory_)[directory_->SlotOf(at)].salt()};
    ++at;
  }
  guard.unlock();

  const jbod::AlignedBuffer buffer(copies.size() * block_size_, kPageSize);
  const auto bytes_of = [&](size_t at) {
    return std::span(buffer.data() + at * block_size_, block_size_);
  };
  file_.Read(layout_.OffsetOfBlock(first), {buffer.data(), copies.size() * block_size_});
  uint64_t damaged = 0;
  for (size_t at = 0; at < copies.size(); ++at) {
    Copy& copy = copies[at];
    if (copy.check == 0 ||
        copy.check == CheckOf(bytes_of(at), copy.block, copy.salt, header_.generation))
      continue;
    copy.check = 0;
    ++damaged;
  }

  guard.lock();
  // An erasure that goes by slots would miss a line that moved behind it.
  if (long_erasures_ != 0) return LetOthersIn(guard);
  checksum_failures_ += damaged;
  for (size_t line = 0; line < copies.size(); line += layout_.line_blocks) {
    const Slot slot = directory_->SlotOf(first + line);
    const Entry entry = (*directory_)[slot];
    if (!entry.is_present()) continue;
    const Directory::Admission admission = {entry.is_cold(), entry.heat()};
    for (size_t at = line; at < line + layout_.line_blocks; ++at) {
      if (directory_->CheckAt(first + at) == 0) copies[at].check = 0;  // a change has erased it
    }
    directory_->EraseLine(slot);
    for (size_t at = line; at < line + layout_.line_blocks; ++at) {
      if (copies[at].check != 0) Enqueue(copies[at].block, bytes_of(at).data(), admission);
    }
  }
  shrink_->NoteMoved(slots);
  guard.unlock();
  // The slots that they go to may be holes, and the file system may be nearly full.
  const uint64_t offset = layout_.OffsetOfBlock(first);
  file_.Release({offset, offset + copies.size() * block_size_});
  WriteQueue();
}

// The queue is empty, and so are the slots that go.
void SsdLevel::FinishShrink() {
  const Layout wanted = shrink_->wanted();
  const uint64_t last_slot = std::min(wanted.EndOfZone(wanted.slots - 1), layout_.slots) - 1;
  RewriteTable(wanted);
  TakeSize(wanted, shrink_->plan());
  shrink_.reset();
  if (!on()) return;
  file_.Resize(wanted.lines_end());
  file_.Resize(wanted.file_size());
  file_.Release({wanted.OffsetOfSheet(wanted.slots - 1) + wanted.sheet_size(),
                 wanted.OffsetOfSheet(last_slot) + wanted.sheet_size()});
  constexpr size_t kLinesBetweenPauses = 1 << 15;
  const size_t parts_at_once = kLinesBetweenPauses / (wanted.slots / LineIndex::kParts + 1) + 1;
  Guard guard(mutex_);
  for (size_t part = 0; part < LineIndex::kParts; ++part) {
    directory_->TrimIndex(part);
    if ((part + 1) % parts_at_once == 0) LetOthersIn(guard);
  }
}

void SsdLevel::TakeSize(const Layout& wanted, Directory::ResizePlan& plan) {
  past_streams_.NoteLost();
  const std::lock_guard guard(mutex_);
  directory_->Resize(plan);
  layout_.slots = wanted.slots;
  ++resizes_;
  accepts_ = true;
}

}  // namespace blk::ssd
