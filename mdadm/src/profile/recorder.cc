#include "mdadm/src/profile/recorder.h"

#include <fmt/core.h>

#include <chrono>
#include <system_error>
#include <utility>

#include "libcache/src/defer_cancellation.h"
#include "mdadm/src/profile/profile_file.h"

namespace blk::profile {

Recorder::Recorder(std::string path, uint64_t disk_size, size_t block_size, mdadm::Log log)
    : path_(std::move(path)),
      disk_size_(disk_size),
      block_size_(block_size),
      log_(log),
      lately_seen_(std::min<uint64_t>(disk_size / block_size, kMostRanges * 4)) {}

Recorder::~Recorder() {
  std::unique_lock guard(mutex_);
  closing_ = true;
  guard.unlock();
  wake_.notify_one();
  saver_.reset();
  guard.lock();
  if (!is_saved_) Save(guard);
}

void Recorder::Add(jbod::Extent blocks) noexcept try {
  const DeferCancellation deferred;
  const std::lock_guard guard(mutex_);
  seen_.ForEachGap(blocks, [this](jbod::Extent gap) {
    const jbod::Extent bytes{gap.begin * block_size_, std::min(gap.end * block_size_, disk_size_)};
    if (!ranges_.empty() && ranges_.back().end == bytes.begin) {
      ranges_.back().end = bytes.end;
    } else if (ranges_.size() < kMostRanges) {
      ranges_.push_back(bytes);
    }
    is_saved_ = false;
  });
  seen_.Add(blocks);
  lately_seen_.Add(blocks);
  is_full_ = ranges_.size() == kMostRanges;
  if (is_saved_ || is_saving_) return;
  saver_->Run([this] { SaveWhileChanging(); });
  is_saving_ = true;
} catch (const std::exception&) {  // a profile is only a hint
}

void Recorder::SaveWhileChanging() noexcept {
  constexpr std::chrono::seconds kInterval{5};
  std::unique_lock guard(mutex_);
  while (!is_saved_ && !wake_.wait_for(guard, kInterval, [this] { return closing_; })) Save(guard);
  is_saving_ = false;
}

void Recorder::Save(std::unique_lock<std::mutex>& guard) noexcept {
  is_saved_ = true;
  try {
    const std::vector<jbod::Extent> ranges = ranges_;
    guard.unlock();
    const int error = WriteProfile(path_, ranges, owns_file_);
    owns_file_ |= error == 0;
    if (error != 0 && !std::exchange(has_complained_, true)) {
      log_(fmt::format("{}: cannot write the profile: {}", path_,
                       std::generic_category().message(error)));
    }
  } catch (const std::bad_alloc&) {  // the next change will try again
  }
  if (!guard) guard.lock();
}

}  // namespace blk::profile
