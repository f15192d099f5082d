// What requests do with an SSD level.

#include "mdadm/src/ssd/ssd_level.h"

#include <algorithm>
#include <cstdio>
#include <thread>

#include "libcache/src/cleanup.h"
#include "mdadm/src/base/array_error.h"

namespace blk::ssd {

using mdadm::ArrayError;
using mdadm::Warmth;

SsdLevel::Change::Change(SsdLevel& level, jbod::Extent bytes, jbod::Extent blocks)
    : level_(level),
      bytes_(bytes),
      blocks_(blocks),
      extent_{blocks.begin, std::min(blocks.end, level.members_.size())} {
  level.intents_.Begin(extent_);
  Cleanup unless_recorded([&] { level.intents_.End(extent_, false); });
  if (!level.intents_.IsRecorded(extent_)) level.Record(extent_);
  unless_recorded.Dismiss();
}

SsdLevel::Change::~Change() {
  level_.intents_.End(extent_, erased_);
  if (!erased_) level_.TakeBackMarks();
}

void SsdLevel::Change::EraseBlocks() noexcept try {
  erased_ = true;
  if (!level_.members_changed_) level_.members_changed_ = true;
  Guard guard(level_.mutex_);
  if (!level_.on()) return;
  level_.Erase(guard, {blocks_.begin / level_.block_size_, blocks_.end / level_.block_size_});
  level_.history_.NoteChange(bytes_.begin);
  level_.WakeKeeper();
} catch (const std::bad_alloc&) {
  level_.TurnOff("there is not enough memory");
}

void SsdLevel::Erase(Guard& guard, jbod::Extent blocks) {
  if (!serves_) return changed_while_loading_.push_back(blocks);
  ++long_erasures_;
  for (Directory::Erasure erasure = {blocks}; directory_->Continue(erasure);) LetOthersIn(guard);
  --long_erasures_;
}

// A mutex goes back to the thread that has just let go of it, unless that sleeps.
void SsdLevel::LetOthersIn(Guard& guard) {
  guard.unlock();
  std::this_thread::sleep_for(std::chrono::microseconds(20));
  guard.lock();
}

// One sync serves every change that is waiting for it.
void SsdLevel::Record(jbod::Extent extent) {
  std::unique_lock guard(record_mutex_);
  if (on() && !intents_.IsRecorded(extent)) {
    try {
      const Regions wanted = intents_.Wanted();
      if (std::exchange(header_.writing, 1) == 0) WriteHeader();
      file_.WriteRegions(wanted, header_.generation);
      file_.Sync();
      intents_.Recorded(wanted);
    } catch (const std::exception& error) {
      guard.unlock();
      TurnOff(error.what());
      guard.lock();
    }
  }
  if (intents_.IsRecorded(extent) || voided_ || (voided_ = file_.Void())) return;
  throw ArrayError(
      MDADM_ARRAY_ERROR_SSD, EIO,
      fmt::format(
          "{:.400}: the write was refused, as this SSD file can be neither updated nor "
          "invalidated, and would be stale at the next start. Stop the array, and delete the file",
          path_));
}

// Or a crash would cost the regions that a refused change had marked. It needs no sync, since a
// mark too many is safe.
void SsdLevel::TakeBackMarks() noexcept try {
  const std::lock_guard guard(record_mutex_);
  const std::optional<Regions> left = on() ? intents_.UnmarkUnchanged() : std::nullopt;
  if (!left) return;
  file_.WriteRegions(*left, header_.generation);
  if (left->none() && !members_changed_ && std::exchange(header_.writing, 0) != 0) WriteHeader();
} catch (const std::exception& error) {
  TurnOff(error.what());
}

// Requires record_mutex_ if any other thread may be running.
void SsdLevel::WriteHeader() {
  std::unique_lock guard(mutex_);
  const Page page = EncodeHeader(header_, history_.offsets());
  guard.unlock();
  file_.Write(Layout::kHeader, page.bytes);
}

size_t SsdLevel::Read(uint64_t offset, std::span<std::byte> out, Warmth warmth) {
  size_t done = 0;
  try {
    for (size_t run = 1; run != 0 && done < out.size() && on() && serves_; done += run) {
      run = ReadRun((offset + done) / block_size_, out.subspan(done), warmth);
    }
  } catch (const jbod::MemberError& error) {
    TurnOff(error.what());
  }
  return done;
}

// Reads blocks that lie side by side on the SSD too, with one call.
size_t SsdLevel::ReadRun(uint64_t block, std::span<std::byte> out, Warmth warmth) {
  constexpr size_t kLongestRun = 256;
  std::array<Check, kLongestRun> checks;
  std::array<uint8_t, kLongestRun> salts;
  Guard guard(mutex_);
  const Position first = directory_->Find(block);
  if (first == kNowhere) return 0;
  const auto note_hit = [&](Position position) {
    ++hits_;
    if (warmth == Warmth::kCold) return;
    if (directory_->NoteHit(directory_->SlotOf(position))) WakeKeeper();
  };
  if (const Check check = directory_->CheckAt(first); check >= kQueued) {
    std::ranges::copy(queue_.BytesAt(check - kQueued), out.begin());
    note_hit(first);
    return block_size_;
  }
  const Position zone_end = layout_.EndOfZone(directory_->SlotOf(first)) * layout_.line_blocks;
  const size_t most = std::min<uint64_t>({kLongestRun, out.size() / block_size_, zone_end - first});
  size_t count = 0;
  for (; count < most; ++count) {
    checks[count] = directory_->CheckAt(first + count);
    if (checks[count] == 0 || checks[count] >= kQueued ||
        directory_->BlockAt(first + count) != block + count)
      break;
    salts[count] = (*directory_)[directory_->SlotOf(first + count)].salt();
  }
  const uint64_t offset = layout_.OffsetOfBlock(first);
  const uint64_t resizes = resizes_;
  guard.unlock();

  try {
    file_.Read(offset, out.first(count * block_size_));
  } catch (const jbod::MemberError&) {
    guard.lock();
    if (resizes != resizes_) return 0;  // a shrink has cut these slots off
    throw;
  }
  size_t sound = 0;
  while (sound < count &&
         checks[sound] == CheckOf(out.subspan(sound * block_size_, block_size_), block + sound,
                                  salts[sound], header_.generation)) {
    ++sound;
  }

  guard.lock();
  // If a slot was given out again meanwhile, nothing is damaged.
  const auto is_unchanged = [&](size_t at) {
    return directory_->CheckAt(first + at) == checks[at];
  };
  for (size_t at = 0; at < sound; ++at) {
    if (is_unchanged(at)) note_hit(first + at);
  }
  if (sound < count && is_unchanged(sound)) {
    ++checksum_failures_;
    directory_->Erase(first + sound);
  }
  return sound * block_size_;
}

Stretch SsdLevel::StretchOf(jbod::Extent blocks) {
  if (!on() || !serves_) return {false, blocks.end};
  const std::lock_guard guard(mutex_);
  Stretch stretch{directory_->Find(blocks.begin) != kNowhere, blocks.begin + 1};
  while (stretch.end < blocks.end && (directory_->Find(stretch.end) != kNowhere) == stretch.held) {
    ++stretch.end;
  }
  return stretch;
}

uint64_t SsdLevel::FreeBlocks() {
  const std::lock_guard guard(mutex_);
  return CountFreeBlocks();
}

// The gaps in its lines are room too, if every line of the array has a slot.
uint64_t SsdLevel::CountFreeBlocks() const {
  if (!on() || !accepts_) return 0;
  const bool has_slot_for_all = members_.size() <= layout_.slots * layout_.line_size();
  return layout_.blocks() -
         (has_slot_for_all ? directory_->blocks() : directory_->lines() * layout_.line_blocks);
}

void SsdLevel::Warm(jbod::Extent blocks) {
  const std::lock_guard guard(mutex_);
  for (uint64_t block = blocks.begin; block < blocks.end && serves_; ++block) {
    const Position position = directory_->Find(block);
    if (position == kNowhere || !(*directory_)[directory_->SlotOf(position)].is_cold()) continue;
    if (directory_->NoteHit(directory_->SlotOf(position))) WakeKeeper();
  }
}

void SsdLevel::CountMisses(uint64_t blocks) {
  const std::lock_guard guard(mutex_);
  misses_ += blocks;
}

void SsdLevel::Offer(uint64_t offset, std::span<const std::byte> blocks, Warmth warmth,
                     bool may_wait, const std::function<bool()>& is_current) noexcept {
  Queue(offset, blocks, {warmth == Warmth::kCold, 0}, may_wait, &is_current);
}

void SsdLevel::OfferWritten(uint64_t offset, std::span<const std::byte> blocks,
                            Warmth warmth) noexcept {
  Queue(offset, blocks, {warmth == Warmth::kCold, 0}, false, nullptr);
}

bool SsdLevel::NoteHot(uint64_t block) {
  const std::lock_guard guard(mutex_);
  if (!on() || !serves_) return false;
  const Position position = directory_->Find(block);
  if (position == kNowhere) return accepts_;
  if (directory_->NoteHit(directory_->SlotOf(position))) WakeKeeper();
  return false;
}

void SsdLevel::OfferHot(uint64_t block, std::span<const std::byte> bytes, bool may_wait,
                        const std::function<bool()>& is_current) noexcept {
  Queue(block * block_size_, bytes, {false, 1}, may_wait, &is_current);
}

// With no `is_current`, the blocks are those of a running change.
void SsdLevel::Queue(uint64_t offset, std::span<const std::byte> blocks,
                     Directory::Admission admission, bool may_wait,
                     const std::function<bool()>* is_current) noexcept {
  for (size_t done = 0; done < blocks.size(); done += block_size_) {
    const uint64_t block = (offset + done) / block_size_;
    Guard guard(mutex_);
    if (may_wait) AwaitRoomInQueue(guard, admission.heat != 0);
    if (!on() || (is_current != nullptr && !(*is_current)())) return;
    if (serves_ && directory_->Find(block) != kNowhere) continue;
    if (!accepts_ || queue_.size() == queue_.capacity()) {
      dropped_ += (blocks.size() - done) / block_size_;
      return;
    }
    if (!Enqueue(block, &blocks[done], admission)) {
      WakeKeeper();  // to store where the stream has been
      if (CountFreeBlocks() == 0) return;
      continue;
    }
    if (is_current == nullptr) history_.NoteKept(offset + done);
    WakeWriter();
  }
}

// Requires mutex_, and room in the queue.
bool SsdLevel::Enqueue(uint64_t block, const std::byte* bytes, Directory::Admission admission) {
  const Position position = directory_->Add(block, admission, queue_.end());
  if (position == kNowhere) return false;
  queue_.Push({block, position, (*directory_)[directory_->SlotOf(position)].salt()}, bytes);
  return true;
}

// It leaves half of the queue to the misses, which never wait.
void SsdLevel::AwaitRoomInQueue(Guard& guard, bool even_if_full) {
  constexpr std::chrono::seconds kLongestStall{5};
  while (queue_.size() > queue_.capacity() / 2 && (even_if_full || CountFreeBlocks() != 0) &&
         on() && writer_running_ && hung_at_ != queue_.begin()) {
    const uint64_t begin = queue_.begin();
    const auto has_moved = [&] { return queue_.begin() != begin || !on(); };
    if (!stored_.wait_for(guard, kLongestStall, has_moved)) hung_at_ = begin;
  }
}

void SsdLevel::TurnOff(const char* cause) noexcept {
  std::unique_lock guard(record_mutex_);
  if (on_.exchange(false)) {
    voided_ = file_.Void();
    NoteState(MDADM_ARRAY_SSD_OFF, cause);
  }
  guard.unlock();
  file_.Shrink();
}

void SsdLevel::NoteState(mdadm_array_ssd_phase phase, std::string_view text) {
  const std::lock_guard guard(mutex_);
  if (state_.phase == MDADM_ARRAY_SSD_OFF) return;
  state_.phase = phase;
  stored_.notify_all();
  const char* prefix = phase == MDADM_ARRAY_SSD_OFF ? "turned off: " : "";
  // It must not throw, as fmt may.
  std::snprintf(state_.message, sizeof state_.message, "the SSD level %s%.*s", prefix,
                static_cast<int>(text.size()), text.data());
}

mdadm_array_ssd_state SsdLevel::State() {
  const std::lock_guard guard(mutex_);
  return state_;
}

void SsdLevel::AddCounters(mdadm_array_counters& counters) {
  const uint64_t size = block_size_;
  const std::lock_guard guard(mutex_);
  counters.ssd_hits = hits_;
  counters.ssd_misses = misses_;
  counters.ssd_checksum_failures = checksum_failures_;
  counters.ssd_bytes_filled = fills_ * size;
  counters.ssd_bytes_dropped = dropped_ * size;
  counters.ssd_bytes_written = file_.bytes_written();
  if (serves_) counters.ssd_memory = directory_->MemoryBytes();
  if (!on()) return;
  counters.ssd_size = (serves_ ? layout_ : asked_).blocks() * size;
  counters.ssd_load_bytes_left = bytes_to_load_;
  if (!serves_) return;
  counters.ssd_line_size = layout_.line_size();
  counters.ssd_used = directory_->blocks() * size;
  counters.ssd_queued = queue_.size() * size;
}

}  // namespace blk::ssd
