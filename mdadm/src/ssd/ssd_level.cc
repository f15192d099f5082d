// What requests do with an SSD level.

#include "mdadm/src/ssd/ssd_level.h"

#include <algorithm>
#include <cstdio>

#include "libcache/src/cleanup.h"
#include "mdadm/src/array/array_error.h"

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

void SsdLevel::Change::EraseBlocks() {
  erased_ = true;
  if (!level_.members_changed_) level_.members_changed_ = true;
  const size_t size = level_.layout_.block_size;
  const std::lock_guard guard(level_.mutex_);
  if (!level_.on()) return;
  level_.directory_.EraseBlocks(blocks_.begin / size, blocks_.end / size);
  level_.history_.NoteChange(bytes_.begin);
  level_.WakeWriter();
}

// One sync serves every change that is waiting for it.
void SsdLevel::Record(jbod::Extent extent) {
  std::unique_lock guard(record_mutex_);
  if (on() && !intents_.IsRecorded(extent)) {
    try {
      const Regions wanted = intents_.Wanted();
      if (std::exchange(header_.writing, 1) == 0) WriteHeader();
      file_.Write(Layout::kRegionMap, EncodeRegions(wanted, generation_).bytes);
      file_.Sync();
      intents_.Recorded(wanted);
    } catch (const std::exception& error) {
      guard.unlock();
      TurnOff(error.what());
      guard.lock();
    }
  }
  if (intents_.IsRecorded(extent) || voided_ || (voided_ = file_.Void())) return;
  throw ArrayError(MDADM_ARRAY_ERROR_SSD, EIO,
                   fmt::format("{:.400}: can neither record the change nor be voided, so it would "
                               "be stale at the next start",
                               path_));
}

// Or a crash would cost the regions that a refused change had marked. It needs no sync, since a
// mark too many is safe.
void SsdLevel::TakeBackMarks() noexcept try {
  const std::lock_guard guard(record_mutex_);
  const std::optional<Regions> left = on() ? intents_.UnmarkUnchanged() : std::nullopt;
  if (!left) return;
  file_.Write(Layout::kRegionMap, EncodeRegions(*left, generation_).bytes);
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
    for (size_t run = 1; run != 0 && done < out.size() && on(); done += run) {
      run = ReadRun((offset + done) / layout_.block_size, out.subspan(done), warmth);
    }
  } catch (const jbod::MemberError& error) {
    TurnOff(error.what());
  }
  return done;
}

// Reads blocks that lie side by side on the SSD too, with one call.
size_t SsdLevel::ReadRun(uint64_t block, std::span<std::byte> out, Warmth warmth) {
  constexpr size_t kLongestRun = 256;
  const size_t size = layout_.block_size;
  std::array<Directory::Record, kLongestRun> records;
  std::unique_lock guard(mutex_);
  const Slot first = directory_.Find(block);
  if (first == kNoSlot) return 0;
  const auto note_hit = [&](Slot slot) {
    ++hits_;
    if (warmth == Warmth::kWarm) directory_.NoteHit(slot);
  };
  if (directory_[first].state == Directory::kQueued) {
    std::ranges::copy(queue_.BytesAt(directory_[first].detail), out.begin());
    note_hit(first);
    return size;
  }
  const auto holds = [&](size_t at) {
    const Directory::Record& record = directory_[static_cast<Slot>(first + at)];
    return record.state == Directory::kStored && record.block == block + at;
  };
  const size_t most = std::min<uint64_t>({kLongestRun, out.size() / size, layout_.slots - first});
  size_t count = 0;
  for (; count < most && holds(count); ++count) {
    records[count] = directory_[static_cast<Slot>(first + count)];
  }
  guard.unlock();

  file_.Read(layout_.OffsetOf(first), out.first(count * size));
  size_t sound = 0;
  while (sound < count &&
         records[sound].detail == BlockChecksum(out.subspan(sound * size, size), block + sound,
                                                records[sound].version, generation_)) {
    ++sound;
  }

  guard.lock();
  for (size_t at = 0; at < sound; ++at) {
    if (holds(at)) note_hit(static_cast<Slot>(first + at));
  }
  // If the slot was given out again meanwhile, nothing is damaged.
  const auto suspect = static_cast<Slot>(first + sound);
  if (sound < count && holds(sound) && directory_[suspect].detail == records[sound].detail) {
    ++checksum_failures_;
    directory_.Erase(suspect);
  }
  return sound * size;
}

Stretch SsdLevel::StretchOf(jbod::Extent blocks) {
  if (!on()) return {false, blocks.end};
  const std::lock_guard guard(mutex_);
  Stretch stretch{directory_.Find(blocks.begin) != kNoSlot, blocks.begin + 1};
  while (stretch.end < blocks.end && (directory_.Find(stretch.end) != kNoSlot) == stretch.held) {
    ++stretch.end;
  }
  return stretch;
}

uint64_t SsdLevel::FreeBlocks() {
  const std::lock_guard guard(mutex_);
  return on() ? layout_.slots - directory_.size() : 0;
}

void SsdLevel::Warm(jbod::Extent blocks) {
  const std::lock_guard guard(mutex_);
  for (uint64_t block = blocks.begin; block < blocks.end; ++block) {
    const Slot slot = directory_.Find(block);
    if (slot != kNoSlot && directory_[slot].cold) directory_.NoteHit(slot);
  }
}

void SsdLevel::CountMisses(uint64_t blocks) {
  const std::lock_guard guard(mutex_);
  misses_ += blocks;
}

void SsdLevel::Offer(uint64_t offset, std::span<const std::byte> blocks, Warmth warmth,
                     bool may_wait, const std::function<bool()>& is_current) noexcept {
  Queue(offset, blocks, warmth, may_wait, &is_current);
}

void SsdLevel::OfferWritten(uint64_t offset, std::span<const std::byte> blocks,
                            Warmth warmth) noexcept {
  Queue(offset, blocks, warmth, false, nullptr);
}

// With no `is_current`, the blocks are those of a running change.
void SsdLevel::Queue(uint64_t offset, std::span<const std::byte> blocks, Warmth warmth,
                     bool may_wait, const std::function<bool()>* is_current) noexcept {
  const size_t size = layout_.block_size;
  for (size_t done = 0; done < blocks.size(); done += size) {
    const uint64_t block = (offset + done) / size;
    std::unique_lock guard(mutex_);
    if (may_wait) AwaitRoomInQueue(guard);
    if (!on() || (is_current != nullptr && !(*is_current)())) return;
    if (directory_.Find(block) != kNoSlot) continue;
    if (queue_.size() == queue_.capacity()) {
      dropped_ += (blocks.size() - done) / size;
      return;
    }
    const Slot slot = directory_.Add(block, warmth, queue_.end());
    if (slot == kNoSlot) return;
    queue_.Push({block, slot, directory_[slot].version}, &blocks[done]);
    if (is_current == nullptr) history_.NoteKept(offset + done);
    WakeWriter();
  }
}

// It leaves half of the queue to the misses, which never wait.
void SsdLevel::AwaitRoomInQueue(std::unique_lock<std::mutex>& guard) {
  constexpr std::chrono::seconds kLongestStall{5};
  while (queue_.size() > queue_.capacity() / 2 && directory_.size() < layout_.slots && on() &&
         writer_running_ && hung_at_ != queue_.begin()) {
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
  const uint64_t size = layout_.block_size;
  const std::lock_guard guard(mutex_);
  counters.ssd_hits = hits_;
  counters.ssd_misses = misses_;
  counters.ssd_checksum_failures = checksum_failures_;
  counters.ssd_bytes_filled = fills_ * size;
  counters.ssd_bytes_dropped = dropped_ * size;
  counters.ssd_bytes_written = file_.bytes_written();
  counters.ssd_memory = directory_.MemoryBytes();
  if (!on()) return;
  counters.ssd_size = layout_.slots * size;
  counters.ssd_used = directory_.size() * size;
  counters.ssd_queued = queue_.size() * size;
}

}  // namespace blk::ssd
