#include "mdadm/src/array/hydrator.h"

#include <fmt/core.h>

#include <algorithm>
#include <vector>

namespace blk::mdadm {
namespace {

using namespace std::chrono_literals;

// A write or an eviction can make a pass miss some blocks, so it goes round until none is missing.
constexpr int kMostPassesWithoutFailure = 4;
// The planner's lock is held while it looks through this many blocks.
constexpr uint64_t kBlocksAtOnce = 2048;
constexpr size_t kExtentsAtOnce = 1024;
constexpr auto kWhileBusy = 5ms;
constexpr auto kFirstPauseAfterFailure = 250ms;
constexpr uint32_t kMostPauseDoublings = 7;

}  // namespace

Hydrator::~Hydrator() {
  const std::lock_guard guard(mutex_);
  closing_ = true;
  changed_.notify_all();
}

void Hydrator::Start(BlockCache& cache) {
  cache_ = &cache;
  leader_.Run([this] { Run(); });
}

void Hydrator::AddCounters(mdadm_array_counters& counters) const {
  counters.hydration_bytes_left = std::max(
      members_.size() - looked_at_, std::min(failed_ * backing_.block_size(), members_.size()));
  counters.hydrated_bytes = fetched_ * backing_.block_size();
}

void Hydrator::Run() noexcept try {
  try {
    FetchUntilWhole();
    looked_at_ = members_.size();
    log_(fmt::format("hydration is done: it fetched {} bytes, and all the data is {}",
                     fetched_ * backing_.block_size(),
                     backing_.ssd() != nullptr ? "on the SSD" : "in memory"));
  } catch (const Stop& stop) {
    if (!stop.reason.empty()) log_("hydration has stopped, as " + stop.reason);
  } catch (const std::exception& error) {
    log_(fmt::format("hydration has stopped: {}", error.what()));
  }
} catch (const std::bad_alloc&) {  // for the message
}

void Hydrator::FetchUntilWhole() {
  for (int passes = 0; passes < kMostPassesWithoutFailure;) {
    const uint64_t launched_before = launched_;
    std::unique_lock guard(mutex_);
    const uint64_t failures_before = failures_;
    guard.unlock();
    const uint64_t failed_before = failed_;
    try {
      if (backing_.ssd() == nullptr) RequireRoomInMemory();
      ForEachDataExtent([this](jbod::Extent blocks) { FetchMissing(blocks); });
    } catch (const jbod::MemberError& error) {
      NoteFailure(error);
      PauseIfFailing();
    }
    guard.lock();
    changed_.wait(guard, [this] { return running_ == 0; });
    failed_ -= failed_before;
    if (failures_ != failures_before) continue;
    if (launched_ == launched_before) return;
    ++passes;
  }
  throw Stop{"writes or evictions keep taking blocks out of the cache"};
}

// The members are not called while `visit` runs, which may take long.
void Hydrator::ForEachDataExtent(const std::function<void(jbod::Extent)>& visit) {
  const size_t size = backing_.block_size();
  for (jbod::Extent rest{0, members_.size()}; rest.size() != 0;) {
    Pause(0ms);
    std::vector<jbod::Extent> data;
    members_.VisitExtents(rest, [&](jbod::Extent extent, jbod::Allocation type) {
      if (!type.hole && !type.zero) data.push_back(extent);
      rest.begin = extent.end;
      return data.size() < kExtentsAtOnce;
    });
    for (const jbod::Extent extent : data)
      visit({extent.begin / size, (extent.end - 1) / size + 1});
  }
}

void Hydrator::RequireRoomInMemory() {
  uint64_t blocks = 0;
  uint64_t counted_to = 0;
  ForEachDataExtent([&](jbod::Extent data) {
    blocks += data.end - std::max(data.begin, std::exchange(counted_to, data.end));
  });
  if (blocks <= cache_->Counters().capacity) return;
  throw Stop{
      fmt::format("there is no SSD level, and the {} bytes of data do not fit in memory. Add an "
                  "SSD level, or enlarge the cache",
                  blocks * backing_.block_size())};
}

void Hydrator::FetchMissing(jbod::Extent blocks) {
  const std::function<bool(uint64_t)> lacks = [this](uint64_t block) { return Lacks(block); };
  while (blocks.size() != 0) {
    Pause(0ms);
    while (backing_.ssd() != nullptr && backing_.ssd()->is_busy()) Pause(10 * kWhileBusy);
    const uint64_t end = std::min(blocks.end, blocks.begin + kBlocksAtOnce);
    while (blocks.begin < end && !Lacks(blocks.begin)) ++blocks.begin;
    looked_at_ =
        std::max(looked_at_.load(), (blocks.begin - (blocks.begin != 0)) * backing_.block_size());
    if (blocks.begin == end) continue;

    PauseIfFailing();
    if (!HasFreeRoom()) {
      throw Stop{
          "the cache is full, or its SSD level is off. Hydration needs room for all the data"};
    }
    jbod::Extent rest{blocks.begin, std::min(blocks.end, blocks.begin + kBlocksAtOnce)};
    const std::optional<planner::Fetch> fetch =
        fetchers_.HasRoom() ? read_ahead_.TakeWhenIdle(rest, lacks) : std::nullopt;
    if (fetch) Launch(*fetch);
    if (std::exchange(blocks.begin, rest.begin) == rest.begin) Pause(kWhileBusy);
  }
}

void Hydrator::Launch(const planner::Fetch& fetch) try {
  const std::lock_guard guard(mutex_);
  fetchers_.Run([this, fetch] { RunFetch(fetch); });
  ++running_;
  ++launched_;
} catch (const std::exception&) {
  read_ahead_.Cancel(fetch);
  throw;
}

void Hydrator::RunFetch(const planner::Fetch& fetch) noexcept {
  bool has_begun = false;
  bool succeeded = false;
  try {
    Fill fill(*cache_, backing_, fetch.blocks.begin, fetch.blocks.size());
    for (uint64_t block = fetch.blocks.begin; block < fetch.blocks.end; ++block) {
      fill.Add(backing_.ssd() != nullptr ? nullptr : cache_->Reserve(block, Warmth::kCold).slot);
    }
    has_begun = true;
    read_ahead_.ReadMembers(fill, fetch, {Warmth::kCold, Warmth::kCold, true});
    fill.Finish(fetch.blocks, {});
    fetched_ += fetch.blocks.size();
    succeeded = true;
  } catch (const std::exception& error) {
    if (!has_begun) read_ahead_.Cancel(fetch);
    failed_ += fetch.blocks.size();
    NoteFailure(error);
  }
  const std::lock_guard guard(mutex_);
  if (succeeded) failures_in_a_row_ = 0;
  --running_;
  changed_.notify_all();
}

void Hydrator::NoteFailure(const std::exception& error) noexcept try {
  std::unique_lock guard(mutex_);
  must_pause_ = true;
  const auto* of_member = dynamic_cast<const jbod::MemberError*>(&error);
  const bool is_stopping = of_member != nullptr && of_member->system_error == ESHUTDOWN;
  if (failures_++ != 0 || is_stopping) return;
  guard.unlock();
  log_(fmt::format("hydration will keep trying after a failure: {}", error.what()));
} catch (const std::bad_alloc&) {  // for the message
}

// It ends early when a fetch does.
void Hydrator::Pause(std::chrono::milliseconds longest) {
  std::unique_lock guard(mutex_);
  if (!closing_ && longest != 0ms) changed_.wait_for(guard, longest);
  if (closing_) throw Stop{};
}

// The failure of a guess or of a miss stops the planner too, but hydration goes on until it meets
// one itself.
void Hydrator::PauseIfFailing() {
  std::unique_lock guard(mutex_);
  if (std::exchange(must_pause_, false)) {
    const uint32_t doublings = std::min(failures_in_a_row_++, kMostPauseDoublings);
    changed_.wait_for(guard, kFirstPauseAfterFailure * (1 << doublings),
                      [this] { return closing_; });
  }
  guard.unlock();
  read_ahead_.Forgive();
}

bool Hydrator::Lacks(uint64_t block) const {
  return backing_.ssd() != nullptr ? !backing_.StretchOf({block, block + 1}).held
                                   : !cache_->Contains(block);
}

// In a full cache, cold blocks would only evict each other.
bool Hydrator::HasFreeRoom() const {
  if (backing_.ssd() != nullptr)
    return backing_.ssd()->FreeBlocks() != 0 || backing_.ssd()->is_busy();
  const blkcache_counters memory = cache_->Counters();
  return memory.resident < memory.capacity;
}

}  // namespace blk::mdadm
