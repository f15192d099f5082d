// What an SSD level does in the background: store the queue, write the table, and unmark regions.

#include <chrono>

#include "mdadm/src/ssd/ssd_level.h"
#include "mdadm/src/ssd/witness.h"

namespace blk::ssd {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::chrono::milliseconds kBatchTime{10};
constexpr size_t kBatchesInQueue = 16;
// A checkpoint comes after this long, or when this part of the slots has been filled anew.
constexpr std::chrono::seconds kCheckpointTime{1};
constexpr uint64_t kCheckpointsInAFill = 8;
// Unmarking syncs the members, and makes the next write to the region wait for the SSD.
constexpr uint64_t kCheckpointsBetweenUnmarkings = 4;

size_t BatchSize(const FillQueue& queue) { return queue.capacity() / kBatchesInQueue + 1; }

}  // namespace

// Requires mutex_. The writer runs only while it has work, so that an idle array never wakes.
void SsdLevel::WakeWriter() {
  if (writer_running_) {
    if (queue_.size() == 1 || queue_.size() == BatchSize(queue_)) wake_.notify_one();
    return;
  }
  try {
    writer_->Run([this] { RunWriter(); });
    writer_running_ = true;
  } catch (const std::exception&) {  // the next call will try again, or closing will do the work
  }
}

void SsdLevel::RunWriter() try {
  Clock::time_point due = Clock::now() + kCheckpointTime;
  std::unique_lock guard(mutex_);
  while (on() && !closing_) {
    wake_.wait_until(guard, due, [&] { return closing_ || queue_.size() != 0; });
    wake_.wait_for(guard, kBatchTime,
                   [&] { return closing_ || queue_.size() >= BatchSize(queue_); });
    guard.unlock();
    WriteQueue();
    const bool filled_much = fills_ - fills_at_checkpoint_ > layout_.slots / kCheckpointsInAFill;
    const bool checkpoints = filled_much || Clock::now() >= due;
    if (checkpoints) {
      const bool unmarks = ++checkpoints_ % kCheckpointsBetweenUnmarkings == 0;
      Checkpoint(unmarks ? intents_.TakeIdle(false) : Regions());
      due = Clock::now() + kCheckpointTime;
    }
    guard.lock();
    if (checkpoints && queue_.size() == 0 && !intents_.HasMarks()) break;
  }
  writer_running_ = false;
  guard.unlock();
  if (!on()) file_.Shrink();  // its last write may have grown the file again
} catch (const std::exception& error) {
  TurnOff(error.what());
}

// Writes what is queued now, with one call for blocks whose slots lie side by side.
void SsdLevel::WriteQueue() {
  constexpr size_t kLongestRun = 256;
  std::unique_lock guard(mutex_);
  for (const uint64_t end = queue_.end(); queue_.begin() < end && on();) {
    const uint64_t first = queue_.begin();
    size_t count = 1;
    while (count < kLongestRun && first + count < end && (first + count) % queue_.capacity() != 0 &&
           queue_[first + count].slot == queue_[first].slot + count) {
      ++count;
    }
    guard.unlock();
    std::array<uint64_t, kLongestRun> checksums;
    for (size_t at = 0; at < count; ++at) {
      const FillQueue::Item& item = queue_[first + at];
      checksums[at] =
          BlockChecksum(queue_.BytesAt(first + at), item.block, item.version, generation_);
    }
    file_.Write(layout_.OffsetOf(queue_[first].slot), queue_.BytesAt(first, count));
    guard.lock();
    for (size_t at = 0; at < count; ++at, queue_.Pop()) {
      const Slot slot = queue_[first + at].slot;
      const Directory::Record& record = directory_[slot];
      const bool wanted = record.state == Directory::kQueued && record.detail == first + at;
      if (wanted) directory_.NoteStored(slot, checksums[at]);
    }
    fills_ += count;
    stored_.notify_all();
  }
}

// False if a member is out of reach, and has lost nothing of ours.
bool SsdLevel::SyncMembers() try {
  for (size_t member = 0; member < members_.count(); ++member) members_[member].Sync();
  members_synced_ = true;
  return true;
} catch (const jbod::MemberError& error) {
  if (error.kind == jbod::MemberError::Kind::kDataLost) throw;
  return false;
}

// False if it has to be left for later.
bool SsdLevel::Checkpoint(const Regions& idle) {
  fills_at_checkpoint_ = fills_;
  const bool needs_members = idle.any() || (!members_synced_ && fills_ != 0);
  if (!on() || (needs_members && !SyncMembers())) return false;
  WriteTable();
  if (idle.any()) SettleHistory(idle);
  file_.Sync();
  const std::lock_guard guard(record_mutex_);
  if (idle.any() && on()) {
    file_.Write(Layout::kRegionMap, EncodeRegions(intents_.Unmark(idle), generation_).bytes);
  }
  return on();
}

void SsdLevel::WriteTable() {
  constexpr size_t kLongestRun = 16;
  struct alignas(kPageSize) TablePage {
    std::array<Entry, kEntriesPerPage> entries;
  };
  std::vector<TablePage> pages(kLongestRun);
  for (size_t page = 0; page < layout_.table_pages();) {
    size_t count = 0;
    {
      const std::lock_guard guard(mutex_);
      while (page < layout_.table_pages() && !directory_.HasChanged(page)) ++page;
      for (; count < kLongestRun && page < layout_.table_pages() && directory_.HasChanged(page);
           ++page) {
        directory_.TakePage(page, pages[count++].entries);
      }
    }
    if (count == 0) return;
    file_.Write(Layout::kTable + (page - count) * kPageSize,
                std::as_bytes(std::span(pages).first(count)));
  }
}

void SsdLevel::SettleHistory(const Regions& idle) {
  const std::lock_guard record_guard(record_mutex_);
  std::unique_lock guard(mutex_);
  const bool grew = history_.Settle(idle, [&](uint64_t offset) {
    return directory_.Find(offset / layout_.block_size) != kNoSlot;
  });
  guard.unlock();
  if (grew && on()) WriteHeader();
}

SsdLevel::~SsdLevel() {
  {
    const std::lock_guard guard(mutex_);
    closing_ = true;
  }
  wake_.notify_one();
  writer_.reset();
  try {
    Close();
  } catch (const std::exception& error) {
    TurnOff(error.what());
  }
}

void SsdLevel::Close() {
  WriteQueue();
  if (!Checkpoint(intents_.TakeIdle(true))) return;
  // An array that wrote nothing keeps the times that it found, and so notices any other writer.
  if (std::exchange(header_.writing, 0) != 0) {
    header_.change_times = WitnessChangeTimes(members_);
    WriteHeader();
  }
  file_.Sync();
}

}  // namespace blk::ssd
