#include "tester/analysis/timed_cache.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "mdadm/src/array/fill.h"
#include "mdadm/src/array/read_through.h"

namespace tester {
namespace {

using blk::mdadm::Streams;
using blk::planner::Fetch;

// About what an NBD request that hits takes, over a Unix socket.
constexpr double kSecondsARequest = 50e-6;
constexpr double kCopiedBytesASecond = 1e9;

constexpr double kNoDeadline = std::numeric_limits<double>::infinity();

blkcache_options CacheOptionsFor(const TimedDesign& design) {
  blkcache_options options = BLKCACHE_OPTIONS_INIT;
  options.capacity = design.cache_blocks;
  options.block_size = 1;
  options.policy = design.policy.empty() ? nullptr : design.policy.c_str();
  options.shards = 1;
  return options;
}

mdadm_array_options StreamOptionsFor(const TimedDesign& design) {
  mdadm_array_options options{};
  options.block_size = design.block_size;
  return options;
}

bool IsCold(const Streams::Advice& advice) {
  return advice.treatment.in_memory == blk::mdadm::Warmth::kCold;
}

}  // namespace

TimedCache::TimedCache(const TimedDesign& design, std::span<const Extent> profile)
    : design_(design),
      learns_(design.guesses || !profile.empty()),
      cache_(CacheOptionsFor(design)),
      streams_(StreamOptionsFor(design)),
      ledger_(design.cache_blocks, design.guess_limit),
      planner_({design.block_size, {design.disk_blocks}, design.guesses}, ledger_),
      link_(design.link) {
  streams_.SetCacheSize(design.cache_blocks * design.block_size);
  planner_.Replay({profile, design.block_size, design.cache_blocks});
  MeasureRoom();
  StartGuesses();
}

TimedTotals TimedCache::Run(std::span<const DiskRequest> requests) {
  for (const DiskRequest& request : requests) {
    request.write ? Write(request.pages) : Read(request.pages);
    const auto bytes = static_cast<double>(BytesOf(request.pages).size());
    const double returns_at = link_.now() + kSecondsARequest + bytes / kCopiedBytesASecond;
    while (RunLink(returns_at)) {
    }
  }
  totals_.seconds = link_.now();
  return totals_;
}

void TimedCache::Read(Extent blocks) {
  const Streams::Advice advice = streams_.Follow(BytesOf(blocks), Streams::Kind::kRead);
  is_cold_ = IsCold(advice);
  if (const uint64_t first_miss = SkipHits(blocks); first_miss != blocks.end) {
    if (advice.stream == nullptr) {
      is_cold_ = IsCold(streams_.Start(BytesOf(blocks), Streams::Kind::kRead));
    }
    ReadMisses(blocks, first_miss);
  }
  NoteRead(blocks, false);
}

void TimedCache::Write(Extent blocks) {
  Streams::Advice advice = streams_.Follow(BytesOf(blocks), Streams::Kind::kWrite);
  if (advice.stream == nullptr) advice = streams_.Start(BytesOf(blocks), Streams::Kind::kWrite);
  AwaitRequest(Send(BytesOf(blocks).size()));
  const auto put = IsCold(advice) ? blkcache_put_cold : blkcache_put;
  const std::byte byte{};
  for (uint64_t block = blocks.begin; block < blocks.end; ++block) {
    put(cache_.handle(), 0, block, &byte);
  }
}

void TimedCache::ReadMisses(Extent blocks, uint64_t first_miss) {
  NoteRead({blocks.begin, first_miss}, true);
  shares_ = true;
  ReadAroundHits({first_miss, blocks.end});
  // A stream's window must move on before the wait for its blocks, and not after.
  if (!later_.empty()) NoteRead(blocks, false);
  for (int waits = 1; !later_.empty(); ++waits) {
    shares_ = waits < blk::mdadm::ReadThrough::kMostWaits;
    for (Extent awaited : std::exchange(later_, {})) {
      for (uint64_t block = awaited.begin; block < awaited.end; ++block) AwaitBlock(block);
      awaited.begin = SkipHits(awaited);
      ReadAroundHits(awaited);
    }
  }
}

// Requires that the first block has missed.
void TimedCache::ReadAroundHits(Extent blocks) {
  while (blocks.size() != 0) {
    const uint64_t widest_gap = design_.guesses ? planner_.GapWorthReading(0) : 0;
    Extent run{blocks.begin, blocks.begin};
    bool reads_through = false;
    while (blocks.size() != 0 && blocks.begin - run.end <= widest_gap) {
      reads_through |= blocks.begin != run.end;
      run.end = blocks.begin + 1;
      blocks.begin = SkipHits({run.end, blocks.end});
    }
    Load(run, reads_through);
  }
}

void TimedCache::Load(Extent blocks, bool reads_through) {
  const uint64_t longest = blk::mdadm::Fill::MostBlocks(design_.block_size);
  for (uint64_t block = blocks.begin; block < blocks.end;) {
    Extent asked{block, block};
    for (; block < blocks.end && asked.size() < longest; asked.end = ++block) {
      const blkcache_status status = Reserve(block, is_cold_);
      if (status == BLKCACHE_EXISTS && reads_through && asked.size() != 0) continue;
      if (shares_ && (status == BLKCACHE_EXISTS || status == BLKCACHE_FILLING)) {
        if (later_.empty() || later_.back().end != block) later_.push_back({block, block});
        later_.back().end = ++block;
        break;
      }
      if (learns_) ledger_.NoteLost({block, block + 1});
    }
    if (asked.size() == 0) continue;
    MeasureRoom();
    const uint64_t request = Start(planner_.Miss(link_.now(), asked, longest, *this));
    StartGuesses();
    AwaitRequest(request);
  }
}

// Returns the first block that misses, or the end.
uint64_t TimedCache::SkipHits(Extent blocks) {
  const auto lookup = is_cold_ ? blkcache_lookup_cold : blkcache_lookup;
  std::byte byte{};
  while (blocks.size() != 0 && lookup(cache_.handle(), 0, blocks.begin, &byte) == BLKCACHE_OK) {
    ++blocks.begin;
  }
  return blocks.begin;
}

void TimedCache::NoteRead(Extent blocks, bool miss_is_next) {
  if (!learns_ || blocks.size() == 0) return;
  const blk::planner::BlockMarks::Removed first_used = ledger_.NoteUsed(blocks);
  if (first_used.count == 0) return;
  MeasureRoom();
  planner_.Use(first_used.span);
  if (!miss_is_next) StartGuesses();
}

TimedCache::Extent TimedCache::BytesOf(Extent blocks) const {
  return {blocks.begin * design_.block_size, blocks.end * design_.block_size};
}

bool TimedCache::Claim(uint64_t block) { return Reserve(block, true) == BLKCACHE_OK; }

uint32_t TimedCache::Concurrency(size_t /*member*/, uint32_t /*wanted*/) {
  return design_.link.connections;
}

// It fails if all of a small cache is reserved. A miss is then fetched but not kept.
blkcache_status TimedCache::Reserve(uint64_t block, bool cold) {
  void* slot = nullptr;
  const blkcache_status status =
      blkcache_reserve(cache_.handle(), 0, block, cold ? BLKCACHE_COLD : 0, &slot);
  if (slot != nullptr) claims_.push_back(slot);
  return status;
}

void TimedCache::MeasureRoom() {
  if (!learns_ || link_.now() < room_lasts_until_) return;
  room_lasts_until_ = link_.now() + blk::planner::Room::kLasts;
  const blkcache_counters counters = cache_.Counters();
  planner_.SetRoom(blk::planner::Room::Of(counters.capacity, counters.warm));
}

void TimedCache::StartGuesses() {
  if (!learns_) return;
  while (const std::optional<Fetch> fetch = planner_.NextGuess(link_.now(), *this)) Start(*fetch);
}

uint64_t TimedCache::Send(uint64_t bytes) {
  ++totals_.requests;
  totals_.bytes += bytes;
  return link_.Start(bytes);
}

uint64_t TimedCache::Start(const Fetch& fetch) {
  const uint64_t request = Send(fetch.read.bytes);
  transfers_.emplace(request, Transfer{fetch, claims_});
  claims_.clear();
  return request;
}

std::optional<uint64_t> TimedCache::RunLink(double deadline) {
  const std::optional<uint64_t> ended = link_.RunUntil(deadline);
  if (!ended) return ended;
  if (const auto read = transfers_.extract(*ended)) {
    planner_.End(link_.now(), read.mapped().fetch, true);
    for (void* slot : read.mapped().slots) blkcache_commit(cache_.handle(), slot, 0);
    StartGuesses();
  }
  return ended;
}

void TimedCache::AwaitRequest(uint64_t request) {
  while (RunLink(kNoDeadline) != request) {
  }
}

void TimedCache::AwaitBlock(uint64_t block) {
  const auto has_it = [block](const auto& transfer) {
    const Extent blocks = transfer.second.fetch.blocks;
    return blocks.begin <= block && block < blocks.end;
  };
  while (!cache_.Contains(0, block) && std::ranges::any_of(transfers_, has_it)) {
    RunLink(kNoDeadline);
  }
}

}  // namespace tester
