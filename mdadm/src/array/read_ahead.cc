#include "mdadm/src/array/read_ahead.h"

#include <algorithm>
#include <chrono>
#include <memory>

#include "libcache/src/cleanup.h"
#include "libcache/src/defer_cancellation.h"

namespace blk::mdadm {
namespace {

// Guesses pause while so many bytes of them wait for the SSD, or so many that memory would evict
// them first.
constexpr uint64_t kMostBytesToStore = 16 << 20;

planner::Time Now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

}  // namespace

ReadAhead::ReadAhead(MemberSet& members, Backing& backing, const mdadm_array_options& options)
    : members_(members),
      backing_(backing),
      block_size_(options.block_size),
      is_automatic_((options.flags & MDADM_ARRAY_AUTO_READ_AHEAD) != 0),
      learns_(is_automatic_) {
  const bool hydrates = (options.flags & MDADM_ARRAY_HYDRATE) != 0;
  if (!is_automatic_ && !hydrates && options.read_ahead == 0 && options.profile == nullptr) return;
  planner::Setup setup{block_size_, {}, is_automatic_};
  for (size_t member = 0; member < members.count(); ++member) {
    setup.member_ends.push_back(jbod::RoundUp(members.ExtentOf(member).end, block_size_) /
                                block_size_);
  }
  ledger_.emplace(std::max<uint64_t>(options.cache_size, options.ssd_size) / block_size_,
                  options.guess_limit != 0 ? options.guess_limit / block_size_ : UINT64_MAX);
  planner_.emplace(setup, *ledger_);
}

ReadAhead::~ReadAhead() {
  const std::lock_guard guard(mutex_);
  closing_ = true;
}

void ReadAhead::Replay(planner::Playlist playlist) {
  planner_->Replay(std::move(playlist));
  learns_ = true;
}

void ReadAhead::Start(BlockCache& cache) noexcept {
  if (!learns_) return;
  const std::lock_guard guard(mutex_);
  Prepare(cache);
  LaunchGuesses();
}

// Under automatic read-ahead, a window only brings blocks up from the SSD level.
uint64_t ReadAhead::StartWindow(BlockCache& cache, jbod::Extent window, Warmth on_ssd,
                                bool client_is_next) noexcept {
  const DeferCancellation deferred;
  const std::lock_guard guard(mutex_);
  Prepare(cache);
  try {
    while (window.size() != 0 && MayLaunch()) {
      const uint64_t longest = std::min<uint64_t>(Fill::MostBlocks(block_size_), window.size());
      const ssd::Stretch stretch = backing_.StretchOf({window.begin, window.begin + longest});
      jbod::Extent rest{window.begin, stretch.end};
      if (stretch.held) {
        LaunchFromSsd(rest, on_ssd);
      } else if (is_automatic_) {
        rest.begin = rest.end;
      } else if (const auto fetch =
                     planner_->TakeFromWindow(Now(), rest, longest, client_is_next, *this)) {
        Launch(*fetch, on_ssd);
      }
      if (std::exchange(window.begin, rest.begin) == rest.begin) break;
    }
  } catch (const std::exception&) {  // nobody has asked for these bytes
    AbandonClaims();
  }
  return window.begin;
}

void ReadAhead::Load(BlockCache& cache, Fill& fill, Treatment treatment,
                     const Destination& destination) {
  const jbod::Extent asked = fill.blocks();
  if (!planner_) {
    fill.ReadMembers(treatment);
    return fill.Finish(asked, destination);
  }
  std::unique_lock guard(mutex_);
  Prepare(cache);
  Cleanup unless_planned([this] { AbandonClaims(); });
  const planner::Fetch fetch = planner_->Miss(Now(), asked, Fill::MostBlocks(block_size_), *this);
  Cleanup unless_begun([&] { planner_->End(Now(), fetch, false); });
  const bool is_wider = fetch.blocks.size() != asked.size();
  if (is_wider) {
    MoveClaimsInto(fill, fetch.blocks);
    in_flight_.push_back(fetch.blocks);
  }
  unless_planned.Dismiss();
  unless_begun.Dismiss();
  LaunchGuesses();
  guard.unlock();

  const Cleanup land([&] {
    if (!is_wider) return;
    guard.lock();
    Land(fetch.blocks);
  });
  try {
    ReadMembers(fill, fetch, treatment);
  } catch (const jbod::MemberError& error) {
    // The fault may lie in a neighbour, which is no reason to fail the client.
    if (!is_wider || error.kind != jbod::MemberError::Kind::kTransfer) throw;
    fill.Narrow(asked);
    fill.ReadMembers(treatment);
  }
  fill.Finish(asked, destination);
}

uint64_t ReadAhead::GapWorthReading(uint64_t block) {
  if (!is_automatic_) return 0;
  const std::lock_guard guard(mutex_);
  return planner_->GapWorthReading(planner_->MemberOf(block));
}

void ReadAhead::NoteFirstUse(BlockCache& cache, jbod::Extent blocks, bool client_is_next) noexcept
    try {
  const DeferCancellation deferred;
  const std::lock_guard guard(mutex_);
  Prepare(cache);
  planner_->Use(blocks);
  if (!client_is_next) LaunchGuesses();
} catch (const std::bad_alloc&) {  // the planner has missed a lesson
}

void ReadAhead::WarmOnSsd(BlockCache& cache, jbod::Extent blocks) noexcept try {
  const DeferCancellation deferred;
  for (ssd::Stretch stretch{}; blocks.size() != 0; blocks.begin = stretch.end) {
    stretch = backing_.StretchOf(
        {blocks.begin, std::min(blocks.end, blocks.begin + Fill::MostBlocks(block_size_))});
    if (stretch.held) {
      backing_.ssd()->Warm({blocks.begin, stretch.end});
      continue;
    }
    const jbod::Extent extent{blocks.begin * block_size_, stretch.end * block_size_};
    std::vector<std::byte> bytes(extent.size());
    const Backing::Snapshot snapshot = backing_.TakeSnapshot(extent);
    bytes.resize(cache.CopyOut({extent, bytes.data()}, Warmth::kCold));
    backing_.Offer(snapshot, extent.begin, bytes, Warmth::kWarm, false);
  }
} catch (const std::bad_alloc&) {  // it is as if the fill had been dropped
}

std::optional<planner::Fetch> ReadAhead::TakeWhenIdle(jbod::Extent& rest,
                                                      const std::function<bool(uint64_t)>& lacks) {
  const std::lock_guard guard(mutex_);
  claim_instead_ = &lacks;
  const Cleanup restore([this] { claim_instead_ = nullptr; });
  return planner_->TakeWhenIdle(Now(), rest, *this);
}

void ReadAhead::Forgive() {
  const std::lock_guard guard(mutex_);
  for (size_t member = 0; member < planner_->member_count(); ++member) planner_->Forgive(member);
}

void ReadAhead::ReadMembers(Fill& fill, const planner::Fetch& fetch, Treatment treatment) {
  bool succeeded = false;
  const Cleanup end([&] { End(fetch, succeeded); });
  fill.ReadMembers(treatment);
  succeeded = true;
}

void ReadAhead::End(const planner::Fetch& fetch, bool succeeded) noexcept {
  const planner::Time now = Now();
  const std::lock_guard guard(mutex_);
  planner_->End(now, fetch, succeeded);
  LaunchGuesses();
}

void ReadAhead::RunGuess(Fill& fill, const planner::Fetch& fetch, Warmth on_ssd) noexcept {
  const uint64_t to_store = backing_.ssd() != nullptr ? fetch.blocks.size() : 0;
  std::unique_lock guard(mutex_, std::defer_lock);
  try {
    ReadMembers(fill, fetch, {Warmth::kCold, on_ssd, true});
    guard.lock();
    blocks_to_store_ += to_store;
    guard.unlock();
    fill.Finish(fetch.blocks, {});
    guard.lock();
    blocks_to_store_ -= to_store;
  } catch (const std::exception&) {  // whoever wants the bytes will meet the error
    fill.Narrow({fetch.blocks.begin, fetch.blocks.begin});
    guard.lock();
  }
  Land(fetch.blocks);
  LaunchGuesses();
}

bool ReadAhead::Claim(uint64_t block) {
  if (claim_instead_ != nullptr) return (*claim_instead_)(block);
  if (backing_.StretchOf({block, block + 1}).held) return false;
  std::byte*& slot = claims_.emplace_back(block, nullptr).second;
  slot = cache_->Reserve(block, Warmth::kCold).slot;
  if (slot != nullptr) return true;
  claims_.pop_back();
  return false;
}

uint32_t ReadAhead::Concurrency(size_t member, uint32_t wanted) {
  return members_[member].Concurrency(wanted);
}

void ReadAhead::Prepare(BlockCache& cache) {
  cache_ = &cache;
  const planner::Time now = Now();
  if (!learns_ || now < room_measured_at_ + planner::Room::kLasts) return;
  room_measured_at_ = now;
  const blkcache_counters memory = cache.Counters();
  const uint64_t free_on_ssd = backing_.ssd() != nullptr ? backing_.ssd()->FreeBlocks() : 0;
  const planner::Room room = planner::Room::Of(memory.capacity, memory.warm, free_on_ssd);
  planner_->SetRoom(room);
  most_to_store_ = room.in_memory / 8;
}

bool ReadAhead::MayLaunch() const {
  return !closing_ && workers_.HasRoom() &&
         blocks_to_store_ <= std::min(most_to_store_, kMostBytesToStore / block_size_);
}

void ReadAhead::LaunchGuesses() noexcept try {
  while (learns_ && cache_ != nullptr && MayLaunch()) {
    const std::optional<planner::Fetch> fetch = planner_->NextGuess(Now(), *this);
    if (!fetch) return;
    Launch(*fetch, Warmth::kCold);
  }
} catch (const std::bad_alloc&) {
  AbandonClaims();
}

void ReadAhead::Launch(const planner::Fetch& fetch, Warmth on_ssd) noexcept try {
  const auto fill = std::make_shared<Fill>(*cache_, backing_, fetch.blocks.begin, 0);
  MoveClaimsInto(*fill, fetch.blocks);
  in_flight_.push_back(fetch.blocks);
  Cleanup unless_running([this] { in_flight_.pop_back(); });
  workers_.Run([this, fill, fetch, on_ssd] { RunGuess(*fill, fetch, on_ssd); });
  unless_running.Dismiss();
} catch (const std::exception&) {
  AbandonClaims();
  planner_->End(Now(), fetch, false);
}

// The members send nothing for these, so under automatic read-ahead they are no guesses.
void ReadAhead::LaunchFromSsd(jbod::Extent& rest, Warmth on_ssd) {
  if (!is_automatic_) rest.end = rest.begin + std::min(rest.size(), ledger_->budget_left());
  std::shared_ptr<Fill> fill;
  for (; rest.size() != 0; ++rest.begin) {
    if (!fill && cache_->Contains(rest.begin)) continue;
    if (!fill) fill = std::make_shared<Fill>(*cache_, backing_, rest.begin, rest.size());
    std::byte* const slot = cache_->Reserve(rest.begin, Warmth::kCold).slot;
    fill->Add(slot);
    if (slot != nullptr && !is_automatic_) ledger_->NoteGuessed({rest.begin, rest.begin + 1});
  }
  if (!fill) return;
  in_flight_.push_back(fill->blocks());
  Cleanup unless_running([this] { in_flight_.pop_back(); });
  workers_.Run([this, fill, on_ssd] {
    try {
      fill->RunFromSsd(on_ssd, {});
    } catch (const std::exception&) {  // whoever wants the bytes will meet the error
    }
    const std::lock_guard guard(mutex_);
    Land(fill->blocks());
  });
  unless_running.Dismiss();
}

void ReadAhead::MoveClaimsInto(Fill& fill, jbod::Extent blocks) {
  fill.Widen(blocks);
  for (const auto& [block, slot] : claims_) fill.Set(block, slot);
  claims_.clear();
}

void ReadAhead::AbandonClaims() noexcept {
  for (const auto& [block, slot] : claims_) cache_->Abandon(slot);
  claims_.clear();
}

void ReadAhead::Land(jbod::Extent blocks) {
  in_flight_.erase(std::ranges::find_if(in_flight_, [&](jbod::Extent other) {
    return other.begin == blocks.begin && other.end == blocks.end;
  }));
}

void ReadAhead::AddCounters(BlockCache& cache, mdadm_array_counters& counters) {
  if (!ledger_) return;
  const auto is_cached = [&](uint64_t block) {
    return cache.Contains(block) || (learns_ && backing_.StretchOf({block, block + 1}).held);
  };
  ledger_->ForEachUnread([&](uint64_t block) {
    if (is_cached(block)) return;
    const std::lock_guard guard(mutex_);
    const auto has_it = [&](jbod::Extent fill) { return fill.begin <= block && block < fill.end; };
    if (std::ranges::none_of(in_flight_, has_it) && !is_cached(block)) {
      ledger_->NoteLost({block, block + 1});
    }
  });
  counters.read_ahead_bytes_used = ledger_->used() * block_size_;
  counters.read_ahead_bytes_wasted = ledger_->wasted() * block_size_;
  counters.read_ahead_bytes = ledger_->guessed() * block_size_;
  counters.read_ahead_bytes_unused = counters.read_ahead_bytes - counters.read_ahead_bytes_used;

  const std::lock_guard guard(mutex_);
  for (size_t member = 0; member < planner_->member_count(); ++member) {
    const planner::LinkMeter& link = planner_->link(member);
    const auto latency = static_cast<uint64_t>(link.latency() * 1e9);
    if (latency <= counters.member_latency_ns) continue;
    counters.member_latency_ns = latency;
    counters.member_bandwidth = static_cast<uint64_t>(link.bandwidth());
  }
}

}  // namespace blk::mdadm
