// The writer: stores the queued blocks.

#include <chrono>

#include "mdadm/src/ssd/ssd_level.h"

namespace blk::ssd {
namespace {

constexpr std::chrono::milliseconds kBatchTime{10};
constexpr size_t kBatchesInQueue = 16;

size_t BatchSize(const FillQueue& queue) { return queue.capacity() / kBatchesInQueue + 1; }

}  // namespace

// Requires mutex_.
void SsdLevel::WakeWriter() {
  if (writer_running_) {
    if (queue_.size() == BatchSize(queue_)) writer_wanted_.notify_one();
    return;
  }
  try {
    threads_->Run([this] { RunWriter(); });
    writer_running_ = true;
  } catch (const std::exception&) {  // the next call will try again, or closing will do the work
  }
}

void SsdLevel::RunWriter() try {
  Guard guard(mutex_);
  while (on() && !closing_ && queue_.size() != 0) {
    writer_wanted_.wait_for(guard, kBatchTime,
                            [&] { return closing_ || queue_.size() >= BatchSize(queue_); });
    guard.unlock();
    WriteQueue();
    guard.lock();
    WakeKeeper();
  }
  writer_running_ = false;
  guard.unlock();
  if (!on()) file_.Shrink();  // its last write may have grown the file again
} catch (const std::exception& error) {
  TurnOff(error.what());
}

// Writes what is queued now, with one write for blocks that lie side by side. A block that was
// evicted meanwhile is left out, so no two writes of a batch overlap.
void SsdLevel::WriteQueue() {
  constexpr uint64_t kLongestBatch = 512;
  const std::lock_guard only_writer(writer_mutex_);
  std::vector<jbod::PlacedBytes> runs;
  runs.reserve(kLongestBatch);
  std::array<Check, kLongestBatch> checks;
  const auto is_wanted = [this](uint64_t place) {
    return directory_->CheckAt(queue_[place].position) == (kQueued | place);
  };
  Guard guard(mutex_);
  for (const uint64_t last_end = queue_.end(); queue_.begin() < last_end && on();) {
    const uint64_t first = queue_.begin();
    const uint64_t end = std::min(last_end, first + kLongestBatch);
    runs.clear();
    for (uint64_t place = first; place < end; ++place) {
      if (!is_wanted(place)) continue;
      const jbod::PlacedBytes next = {layout_.OffsetOfBlock(queue_[place].position),
                                      queue_.BytesAt(place)};
      if (runs.empty() || !runs.back().Extend(next)) runs.push_back(next);
    }
    guard.unlock();
    for (uint64_t place = first; place < end; ++place) {
      const FillQueue::Item& item = queue_[place];
      checks[place - first] =
          CheckOf(queue_.BytesAt(place), item.block, item.salt, header_.generation);
    }
    file_.WriteAll(runs);
    guard.lock();
    for (uint64_t place = first; place < end; ++place, queue_.Pop()) {
      if (is_wanted(place)) directory_->NoteStored(queue_[place].position, checks[place - first]);
    }
    for (const jbod::PlacedBytes& run : runs) fills_ += run.bytes.size() / block_size_;
    fills_since_checkpoint_ += end - first;
    stored_.notify_all();
  }
}

}  // namespace blk::ssd
