// The keeper: finishes what opening began, keeps the list of blocks, and unmarks regions.

#include <chrono>

#include "mdadm/src/base/array_error.h"
#include "mdadm/src/ssd/ssd_level.h"
#include "mdadm/src/ssd/witness.h"

namespace blk::ssd {
namespace {

using Clock = std::chrono::steady_clock;

// A checkpoint comes after this long, or when this part of the level has been filled anew.
constexpr std::chrono::seconds kCheckpointTime{1};
constexpr uint64_t kCheckpointsInAFill = 8;
// Unmarking syncs the members, and makes the next write to the region wait for the SSD.
constexpr uint64_t kCheckpointsBetweenUnmarkings = 4;
// Damage to the journal can cost the whole level, so a clean stop empties it if that is quick.
constexpr uint64_t kMostTableAtStop = 16 << 20;

}  // namespace

// Requires mutex_.
void SsdLevel::WakeKeeper() {
  keeper_has_news_ = true;
  if (keeper_running_) {
    if (serves_ && fills_since_checkpoint_ > layout_.blocks() / kCheckpointsInAFill) {
      keeper_wanted_.notify_one();
    }
    return;
  }
  try {
    if (closing_) return;
    threads_->Run([this] { RunKeeper(); });
    keeper_running_ = true;
  } catch (const std::exception&) {  // the next call will try again, or closing will do the work
  }
}

void SsdLevel::RunKeeper() try {
  Clock::time_point due = Clock::now() + kCheckpointTime;
  const auto is_due = [&] {
    return Clock::now() >= due || fills_since_checkpoint_ > layout_.blocks() / kCheckpointsInAFill;
  };
  for (bool has_work = true; has_work;) {
    Guard keeper(keeper_mutex_);
    const bool is_preparing = Prepare();
    keeper.unlock();
    Guard guard(mutex_);
    if (!is_preparing && serves_)
      keeper_wanted_.wait_until(guard, due, [&] { return closing_ || is_due(); });
    const bool checkpoints = serves_ && !closing_ && is_due();
    if (checkpoints) {
      keeper_has_news_ = false;
      fills_since_checkpoint_ = 0;
      guard.unlock();
      keeper.lock();
      const bool unmarks = ++checkpoints_ % kCheckpointsBetweenUnmarkings == 0;
      Checkpoint(unmarks ? intents_.TakeIdle(false) : Regions(), false);
      keeper.unlock();
      due = Clock::now() + kCheckpointTime;
      guard.lock();
    }
    has_work = keeper_running_ =
        on() && !closing_ &&
        (!checkpoints || is_preparing || keeper_has_news_ || intents_.HasMarks());
  }
  if (!on()) file_.Shrink();  // its last write may have grown the file again
} catch (const std::exception& error) {
  TurnOff(error.what());
}

// Takes one step of loading or resizing, and returns false if there was none to take.
bool SsdLevel::Prepare() {
  if (!on()) return false;
  if (loader_) {
    loader_->is_done() ? FinishLoading() : loader_->Step();
    if (loader_) bytes_to_load_ = std::max<uint64_t>(loader_->bytes_left(), 1);
  } else if (shrink_) {
    ContinueShrink();
  } else if (!std::exchange(has_asked_size_, true)) {
    try {
      BeginResize(layout_.Resized(asked_.blocks()));
    } catch (const mdadm::ArrayError& error) {
      warning_ = fmt::format("it keeps its old size: {}", error.what());
      NoteWarm("but could not be resized");
    }
  } else {
    return false;
  }
  return true;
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
bool SsdLevel::Checkpoint(const Regions& idle, bool rewrites_table) {
  if (!on()) return false;
  file_.RequireSize(layout_.file_size());
  if (const std::optional<Page> page = past_streams_.TakePage(header_.generation)) {
    file_.Write(layout_.past_streams(), page->bytes);
  }
  Guard guard(mutex_);
  const bool has_changes = rewrites_table || directory_->CountUnlogged() != 0;
  guard.unlock();
  if (!has_changes && idle.none()) return true;
  if ((idle.any() || !members_synced_) && !SyncMembers()) return false;
  if (rewrites_table || !AppendToJournal()) {
    RewriteTable(layout_);
  } else {
    file_.Sync();
  }
  if (idle.any()) Unmark(idle);
  return on();
}

// False if it has no room for all the changes.
bool SsdLevel::AppendToJournal() {
  constexpr size_t kPagesAtOnce = 64;
  const size_t page_bytes = journal_->records_in_page() * journal_->record_size();
  const auto has_room_for = [&](uint64_t bytes) {
    return bytes <= (layout_.journal_pages() - journal_->pages()) * page_bytes;
  };
  Guard guard(mutex_);
  if (!has_room_for(directory_->CountUnlogged() * journal_->record_size())) return false;
  guard.unlock();

  std::vector<std::byte> records;
  std::vector<Page> pages;
  for (size_t index = 0; index < directory_->segment_count() && on(); ++index) {
    Segment& segment = directory_->segment(index);
    guard.lock();
    size_t at = records.size();
    records.resize(at + segment.unlogged() * journal_->record_size());
    segment.TakeUnlogged([&](Slot slot) {
      const auto number = static_cast<Slot>(index * Segment::kSlots + slot);
      std::memcpy(&records[at], &number, sizeof number);
      segment[slot].WriteTo(&records[at + sizeof number]);
      at += journal_->record_size();
    });
    guard.unlock();
    if (!has_room_for(records.size())) return false;
    const bool is_last = index + 1 == directory_->segment_count();
    if (records.size() < (is_last ? 1 : kPagesAtOnce * page_bytes)) continue;

    const uint64_t offset = layout_.journal() + journal_->pages() * kPageSize;
    pages.clear();
    for (std::span<const std::byte> rest = records; !rest.empty();)
      pages.push_back(journal_->Append(rest));
    records.clear();
    file_.Write(offset, std::as_bytes(std::span(pages)));
  }
  return true;
}

// Rule 5. The header then has an empty journal, and the size of `then`.
void SsdLevel::RewriteTable(const Layout& then) {
  constexpr uint64_t kSheetsAtOnce = 32;
  std::vector<Page> pages(std::min(layout_.table_size(), kSheetsAtOnce * layout_.sheet_size()) /
                          kPageSize);
  const std::span<std::byte> buffer = std::as_writable_bytes(std::span(pages));
  for (uint64_t slot = 0; slot < layout_.slots && on();) {
    Segment& segment = directory_->segment(slot / Segment::kSlots);
    const uint64_t end =
        std::min({(slot | (Segment::kSlots - 1)) + 1, layout_.EndOfZone(slot), layout_.slots});
    const auto in_segment = [&] { return static_cast<Slot>(slot % Segment::kSlots); };
    Guard guard(mutex_);
    while (slot < end && !segment.IsSheetStale(in_segment())) slot += Layout::kSheetSlots;
    const uint64_t first = slot;
    size_t length = 0;
    for (; slot < end && length < buffer.size() && segment.IsSheetStale(in_segment());
         slot += Layout::kSheetSlots, length += layout_.sheet_size()) {
      segment.TakeSheet(in_segment(), &buffer[length]);
    }
    guard.unlock();
    if (length != 0) file_.Write(layout_.OffsetOfSheet(first), buffer.first(length));
  }
  file_.Sync();

  const std::lock_guard guard(record_mutex_);
  if (!on()) return;
  header_.slots = then.slots;
  ++header_.journal_epoch;
  header_.journal_needed = 0;
  journal_.emplace(header_, RandomNumber());
  WriteHeader();
  file_.Sync();
}

// It needs no sync, since a mark too many is safe.
void SsdLevel::Unmark(const Regions& idle) {
  const std::lock_guard record_guard(record_mutex_);
  Guard guard(mutex_);
  const bool history_grew = history_.Settle(
      idle, [&](uint64_t offset) { return directory_->Find(offset / block_size_) != kNowhere; });
  guard.unlock();
  if (!on()) return;
  const bool needs_more =
      std::exchange(header_.journal_needed, journal_->pages()) != journal_->pages();
  if (history_grew || needs_more) WriteHeader();
  file_.WriteRegions(intents_.Unmark(idle), header_.generation);
}

SsdLevel::~SsdLevel() {
  {
    const std::lock_guard guard(mutex_);
    closing_ = true;
  }
  writer_wanted_.notify_one();
  keeper_wanted_.notify_one();
  threads_.reset();
  try {
    Close();
  } catch (const std::exception& error) {
    TurnOff(error.what());
  }
}

// A shrink that is unfinished goes on at the next start.
void SsdLevel::Close() {
  // Only a level that has loaded can unmark the regions that were written.
  while (loader_ && members_changed_ && Prepare()) {
  }
  if (loader_ || !on()) return;
  WriteQueue();
  const uint64_t stale = directory_->CountStaleSheets() * layout_.sheet_size();
  if (!Checkpoint(intents_.TakeIdle(true), stale != 0 && stale <= kMostTableAtStop)) return;
  // An array that wrote nothing keeps the times that it found, and so notices any other writer.
  if (std::exchange(header_.writing, 0) != 0) {
    header_.change_times = WitnessChangeTimes(members_);
    WriteHeader();
  }
  file_.Sync();
}

}  // namespace blk::ssd
