#include "mdadm/src/array/array.h"

#include <algorithm>
#include <exception>
#include <filesystem>
#include <vector>

#include "libcache/src/defer_cancellation.h"
#include "mdadm/src/array/fill.h"
#include "mdadm/src/array/read_through.h"
#include "mdadm/src/base/array_error.h"
#include "mdadm/src/profile/profile_file.h"

namespace blk::mdadm {
namespace {

using jbod::Extent;
using jbod::MemberError;
using jbod::RoundDown;
using jbod::RoundUp;

// A read this long that follows another is taken for a copy, even before its stream is long.
constexpr uint64_t kLongStep = 64 << 10;

size_t CheckedBlockSize(size_t block_size) {
  if (block_size > 0 && block_size <= BLKCACHE_MAX_BLOCK_SIZE) return block_size;
  throw ArrayError(MDADM_ARRAY_ERROR_BLOCK_SIZE, EINVAL,
                   fmt::format("the block size must be from 1 to {} bytes, not {}",
                               BLKCACHE_MAX_BLOCK_SIZE, block_size));
}

}  // namespace

// Rule 1's claim and mark.
class Array::Change {
 public:
  Change(Array& array, Extent extent)
      : claim_(array.lock_, extent, RangeLock::Mode::kExclusive), mark_(array.watch_, extent) {}

 private:
  const RangeLock::Claim claim_;
  const ChangeWatch::Mark mark_;
};

Array::Array(const mdadm_array_options& options, std::string_view place)
    : block_size_(CheckedBlockSize(options.block_size)),
      read_only_((options.flags & MDADM_ARRAY_READ_ONLY) != 0),
      writes_around_((options.flags & MDADM_ARRAY_WRITE_AROUND) != 0),
      policy_(options.policy ? std::optional<std::string>(options.policy) : std::nullopt),
      shards_(options.shards),
      cache_flags_((options.flags & MDADM_ARRAY_NO_CORE_DUMP) != 0 ? BLKCACHE_NO_CORE_DUMP : 0),
      members_(options, ssd::RecallEditions(options)),
      size_(members_.size()),
      backing_(members_, watch_, block_size_),
      streams_(options),
      read_ahead_(members_, backing_, options) {
  if (RoundUp(size_, block_size_) / block_size_ > BLKCACHE_MAX_BLOCK + 1) {
    throw ArrayError(
        MDADM_ARRAY_ERROR_BLOCK_SIZE, EINVAL,
        fmt::format(
            "the array's {} bytes are more than 2^48 blocks of {} bytes; use a larger block size",
            size_, block_size_));
  }
  if (options.cache_size == 0) {
    const BlockCache trial(CacheOptions(1));  // refuses a bad policy now, not at some later resize
  }
  ResizeCache(options.cache_size);
  if (options.profile != nullptr) OpenProfile(options);
  if (ssd::IsAskedFor(options)) {
    backing_.AddSsd(options, place);
    streams_.UsePast(backing_.ssd()->past_streams());
  }
  if ((options.flags & MDADM_ARRAY_HYDRATE) != 0) {
    hydrator_.emplace(members_, backing_, read_ahead_, Log{options.log, options.log_context});
  }
}

Array::~Array() {
  if (BlockCache* cache = cache_.load()) backing_.KeepHotBlocks(*cache, UINT64_MAX, true);
}

void Array::OpenProfile(const mdadm_array_options& options) {
  const Log log{options.log, options.log_context};
  std::optional<profile::Profile> stored = profile::ReadProfile(options.profile, size_);
  if (!stored) {
    std::error_code no_folder;  // the program may change its folder before the file is written
    const std::string path = std::filesystem::absolute(options.profile, no_folder);
    recorder_.emplace(no_folder ? options.profile : path, size_, block_size_, log);
    return;
  }
  if (!stored->warning.empty()) log(fmt::format("{}: {}", options.profile, stored->warning));
  for (Extent& range : stored->ranges) range = BlocksOf(range);
  const uint64_t capacity = std::max<uint64_t>(options.cache_size, options.ssd_size) / block_size_;
  read_ahead_.Replay({stored->ranges, block_size_, capacity});
}

void Array::Start() noexcept {
  BlockCache* const cache = cache_.load();
  if (started_.load(std::memory_order_relaxed) || cache == nullptr || started_.exchange(true))
    return;
  const DeferCancellation deferred;
  if (backing_.ssd() != nullptr) backing_.ssd()->Start();
  read_ahead_.Start(*cache);
  try {
    if (hydrator_) hydrator_->Start(*cache);
  } catch (const std::exception&) {  // the next miss tries again
    started_ = false;
  }
}

void Array::Read(uint64_t offset, std::span<std::byte> out) {
  const Destination to{CheckedExtent(offset, out.size()), out.data()};
  Tally::Row& tally = tally_.Mine();
  if (!out.empty()) {
    const std::optional<uint64_t> stamp = watch_.Stamp(to.extent);
    Streams::Advice advice;
    uint64_t done = 0;
    const Extent blocks = BlocksOf(to.extent);
    BlockCache* const cache = cache_.load();
    if (cache != nullptr) {
      advice = streams_.Follow(to.extent, Streams::Kind::kRead);
      if (stamp) done = cache->CopyOut(to, advice.treatment.in_memory);
      if (advice.read_ahead.size() != 0) StartWindow(*cache, advice, done != out.size());
    }
    if (done == out.size() && watch_.Stamp(to.extent) == stamp) {
      tally.Add(Tally::kHits, blocks.size());
      if (advice.treatment.in_memory == Warmth::kWarm) backing_.NoteMemoryHits(blocks);
    } else {
      ReadClaimed(to, advice, stamp, done);
      // The miss may have needed the only handle.
      if (advice.read_ahead.size() != 0) StartWindow(*cache, advice, false);
    }
    if (cache != nullptr) {
      read_ahead_.KeepOnSsd(*cache, read_ahead_.NoteRead(*cache, blocks, false),
                            advice.treatment.on_ssd);
    }
    if (recorder_) recorder_->Note(blocks);
  }
  tally.Add(Tally::kReads);
  tally.Add(Tally::kBytesRead, out.size());
}

// Leaves in the advice what it could not start.
void Array::StartWindow(BlockCache& cache, Streams::Advice& advice, bool miss_is_next) {
  const auto block_from = [this](uint64_t offset) {
    return RoundUp(std::min(offset, size_), block_size_) / block_size_;
  };
  const Extent window{block_from(advice.read_ahead.begin), block_from(advice.read_ahead.end)};
  const uint64_t end =
      read_ahead_.StartWindow(cache, window, advice.treatment.on_ssd, miss_is_next);
  advice.read_ahead = {end * block_size_, window.end * block_size_};
  if (end != window.end) Streams::NoteStop(*advice.stream, end * block_size_);
}

// In pieces, so that a long one does not keep writers out of its whole range.
void Array::Prefetch(uint64_t offset, uint64_t length) {
  const Extent extent = CheckedExtent(offset, length);
  const uint64_t step = Fill::MostBlocks(block_size_) * block_size_;
  for (uint64_t begin = extent.begin, end = 0; begin < extent.end; begin = end) {
    end = std::min(RoundDown(begin, block_size_) + step, extent.end);
    if (cache_.load() != nullptr) ReadClaimed({{begin, end}, nullptr}, {}, std::nullopt, 0);
  }
  tally_.Mine().Add(Tally::kPrefetches);
}

// Goes on from an attempt with no claim, which began at `stamp` and copied `done` bytes.
void Array::ReadClaimed(const Destination& to, Streams::Advice advice,
                        std::optional<uint64_t> stamp, uint64_t done) {
  const DeferCancellation deferred;
  const RangeLock::Claim claim(lock_, WholeBlocks(to.extent), RangeLock::Mode::kShared);
  Start();
  try {
    BlockCache* cache = cache_.load();
    if (cache == nullptr) {
      if (to.bytes != nullptr) members_.Read(to.extent.begin, {to.bytes, to.extent.size()});
      return;
    }
    const bool is_long_step = advice.stream != nullptr && to.extent.size() >= kLongStep;
    if (advice.stream == nullptr && to.bytes != nullptr) {
      advice = streams_.Start(to.extent, Streams::Kind::kRead);
    }
    advice.treatment.waits_for_ssd =
        to.bytes == nullptr || is_long_step || advice.treatment.in_memory == Warmth::kCold;
    if (!stamp || watch_.Stamp(to.extent) != stamp)
      done = cache->CopyOut(to, advice.treatment.in_memory);
    ReadThrough rest(*cache, backing_, read_ahead_, to, advice.treatment);
    rest.RunFrom(to.extent.begin + done);
    if (rest.missed_read_ahead() && advice.stream != nullptr) Streams::HalveWindow(*advice.stream);
    if (advice.treatment.on_ssd == Warmth::kWarm)
      backing_.KeepHotBlocks(*cache, rest.blocks_loaded(), false);
    tally_.Mine().Add(Tally::kMisses, rest.blocks_loaded());
    tally_.Mine().Add(Tally::kHits, BlocksOf(to.extent).size() - rest.blocks_loaded());
  } catch (const MemberError& error) {
    DropIfLost(error);
    throw;
  }
}

void Array::VisitExtents(uint64_t offset, uint64_t length, const jbod::ExtentVisitor& visit) {
  const DeferCancellation deferred;
  try {
    members_.VisitExtents(CheckedExtent(offset, length), visit);
  } catch (const MemberError& error) {
    DropIfLost(error);
    throw;
  }
}

// `change_members` returns false if they refused, and are unchanged. Otherwise `mend_caches`
// follows.
template <typename ChangeMembers, typename MendCaches>
bool Array::ApplyChange(Extent extent, bool sync, ChangeMembers change_members,
                        MendCaches mend_caches) {
  if (extent.size() == 0) return true;
  const DeferCancellation deferred;
  {
    const Extent blocks = WholeBlocks(members_.Footprint(extent));
    const Change change(*this, blocks);
    std::optional<ssd::SsdLevel::Change> on_ssd;
    if (backing_.ssd() != nullptr) on_ssd.emplace(*backing_.ssd(), extent, blocks);
    // The SSD level goes first, or a read-ahead could bring its old blocks back into memory.
    const auto erase_on_ssd = [&] {
      if (on_ssd) on_ssd->EraseBlocks();
    };
    try {
      if (!change_members()) return false;
      erase_on_ssd();
      mend_caches();
    } catch (const MemberError& error) {
      erase_on_ssd();
      Drop(blocks);
      DropIfLost(error);
      throw;
    } catch (...) {
      erase_on_ssd();
      Drop(blocks);
      throw;
    }
  }
  if (sync) {
    SyncMembers(members_.MemberAt(extent.begin), members_.MemberAt(extent.end - 1),
                &jbod::Member::SyncChange);
  }
  return true;
}

void Array::Write(uint64_t offset, std::span<const std::byte> data, bool sync) {
  RequireWritable();
  const Extent extent = CheckedExtent(offset, data.size());
  Streams::Advice advice;
  const auto write = [&] {
    advice = streams_.Follow(extent, Streams::Kind::kWrite);
    if (advice.stream == nullptr) advice = streams_.Start(extent, Streams::Kind::kWrite);
    members_.Write(offset, data, sync);
    return true;
  };
  ApplyChange(extent, sync, write, [&] {
    if (BlockCache* cache = cache_.load())
      cache->Store(offset, data, advice.treatment.in_memory, !writes_around_);
    if (!writes_around_) backing_.NoteWritten(offset, data, advice.treatment.on_ssd);
  });
  if (BlockCache* cache = cache_.load();
      cache != nullptr && !writes_around_ && advice.treatment.on_ssd == Warmth::kWarm) {
    backing_.KeepHotBlocks(*cache, data.size() / block_size_, false);
  }
  tally_.Mine().Add(Tally::kWrites);
  tally_.Mine().Add(Tally::kBytesWritten, data.size());
}

void Array::Zero(uint64_t offset, uint64_t length, jbod::Zeroing how, bool sync) {
  RequireWritable();
  const Extent extent = CheckedExtent(offset, length);
  bool gave_up = false;
  const auto zero = [&] {
    try {
      return members_.Zero(extent, how, sync);
    } catch (const MemberError& error) {
      if (!how.only_if_fast || error.system_error != ECANCELED) throw;
      gave_up = true;
      return !IsUntouchedByZeroing(extent);
    }
  };
  if (!ApplyChange(extent, sync, zero, [&] { Drop(extent); }) || gave_up) {
    throw ArrayError(MDADM_ARRAY_ERROR_NOT_FAST, ENOTSUP, "the zeroes would have to be written");
  }
  tally_.Mine().Add(how.space == jbod::Zeroing::kDiscard ? Tally::kDiscards : Tally::kWriteZeroes);
}

// Whether a member that gave up on zeroing had not begun. It goes in order, so it had not if the
// zeroes that it now has at the start were there before. Requires the change's claim.
bool Array::IsUntouchedByZeroing(Extent extent) {
  constexpr uint64_t kSector = 512;
  constexpr uint64_t kLongestProbe = 64 << 10;
  const Extent first = members_.Footprint({extent.begin, extent.begin + 1});
  const uint64_t begin = first.begin == extent.begin ? first.begin : first.end;
  if (members_.MemberAt(extent.begin) != members_.MemberAt(extent.end - 1)) return false;

  std::vector<std::byte> bytes(std::min(extent.end - begin, kLongestProbe));
  members_.Read(begin, bytes);
  const auto is_data = [](std::byte byte) { return byte != std::byte{0}; };
  const auto zeroes = static_cast<size_t>(std::ranges::find_if(bytes, is_data) - bytes.begin());
  if (zeroes == bytes.size()) return false;
  const uint64_t end = RoundDown(begin + zeroes, kSector);
  if (end <= begin) return true;

  const Extent blocks = WholeBlocks({begin, end});
  bytes.resize(blocks.size());
  BlockCache* const cache = cache_.load();
  ssd::SsdLevel* const ssd = backing_.ssd();
  const bool is_cached =
      (cache != nullptr && cache->CopyOut({blocks, bytes.data()}, Warmth::kCold) == bytes.size()) ||
      (ssd != nullptr && ssd->Read(blocks.begin, bytes, Warmth::kCold) == bytes.size());
  return is_cached &&
         std::ranges::none_of(std::span(bytes).subspan(begin - blocks.begin, end - begin), is_data);
}

void Array::Flush() {
  const DeferCancellation deferred;
  if (!read_only_) SyncMembers(0, members_.count() - 1, &jbod::Member::Sync);
  tally_.Mine().Add(Tally::kFlushes);
}

void Array::SyncMembers(size_t first, size_t last, void (jbod::Member::*sync)()) {
  std::exception_ptr first_failure;
  for (size_t member = first; member <= last; ++member) {
    try {
      (members_[member].*sync)();
    } catch (const MemberError& error) {
      DropIfLost(error);
      if (!first_failure) first_failure = std::current_exception();
    }
  }
  if (first_failure) std::rethrow_exception(first_failure);
}

void Array::Drop(Extent extent) {
  if (BlockCache* cache = cache_.load()) cache->Drop(extent);
}

// A member that has lost data may no longer hold what the cache remembers of it.
void Array::DropIfLost(const MemberError& error) {
  if (error.kind != MemberError::Kind::kDataLost) return;
  if (backing_.ssd() != nullptr) backing_.ssd()->TurnOff(error.what());
  Drop(members_.ExtentOf(error.member));
}

void Array::ResizeCache(size_t cache_size) {
  const DeferCancellation deferred;
  const size_t capacity = CapacityFor(cache_size);
  const std::lock_guard lock(resize_mutex_);
  if (kept_cache_) {
    kept_cache_->Resize(std::max<size_t>(capacity, 1));
  } else if (capacity > 0) {
    kept_cache_.emplace(CacheOptions(capacity));
  }

  streams_.SetCacheSize(cache_size);
  BlockCache* wanted = capacity > 0 ? &*kept_cache_ : nullptr;
  if (wanted == cache_.load()) return;
  const Extent everything = WholeBlocks({0, size_ + 1});
  const Change change(*this, everything);
  kept_cache_->Drop(everything);
  cache_.store(wanted);
}

void Array::ResizeSsd(uint64_t ssd_size) {
  if (backing_.ssd() == nullptr)
    throw ArrayError(MDADM_ARRAY_ERROR_SSD, EINVAL, "the array has no SSD level");
  const DeferCancellation deferred;
  backing_.ssd()->Resize(ssd_size);
  streams_.SetSsdSize(ssd_size);
}

mdadm_array_counters Array::Counters() {
  mdadm_array_counters counters = MDADM_ARRAY_COUNTERS_INIT;
  counters.reads = tally_.Total(Tally::kReads);
  counters.writes = tally_.Total(Tally::kWrites);
  counters.write_zeroes = tally_.Total(Tally::kWriteZeroes);
  counters.discards = tally_.Total(Tally::kDiscards);
  counters.flushes = tally_.Total(Tally::kFlushes);
  counters.bytes_read = tally_.Total(Tally::kBytesRead);
  counters.bytes_written = tally_.Total(Tally::kBytesWritten);
  counters.io_errors = tally_.Total(Tally::kIoErrors);
  counters.prefetches = tally_.Total(Tally::kPrefetches);
  counters.hits = tally_.Total(Tally::kHits);
  counters.misses = tally_.Total(Tally::kMisses);
  members_.AddCounters(counters);
  if (backing_.ssd() != nullptr) backing_.ssd()->AddCounters(counters);
  if (hydrator_) hydrator_->AddCounters(counters);

  const std::lock_guard lock(resize_mutex_);
  if (kept_cache_) {
    const blkcache_counters cache = kept_cache_->Counters();
    read_ahead_.AddCounters(*kept_cache_, counters);
    counters.evictions = cache.evictions;
    counters.cache_size = cache_.load() != nullptr ? cache.capacity * block_size_ : 0;
    counters.cache_used = cache.resident * block_size_;
  }
  return counters;
}

mdadm_array_ssd_state Array::SsdState() const {
  if (backing_.ssd() != nullptr) return backing_.ssd()->State();
  return MDADM_ARRAY_SSD_STATE_INIT;
}

Extent Array::CheckedExtent(uint64_t offset, uint64_t length) const {
  if (!InRange(offset, length, size_)) ThrowOutOfRange(offset, length);
  return {offset, offset + length};
}

void Array::ThrowOutOfRange(uint64_t offset, uint64_t length) const {
  throw ArrayError(
      MDADM_ARRAY_ERROR_RANGE, EINVAL,
      fmt::format("{} bytes at {} run past the end of the array, at {}", length, offset, size_));
}

void Array::RequireWritable() const {
  if (read_only_) throw ArrayError(MDADM_ARRAY_ERROR_READ_ONLY, EROFS, "the array is read-only");
}

Extent Array::WholeBlocks(Extent extent) const {
  return {RoundDown(extent.begin, block_size_), RoundUp(extent.end, block_size_)};
}

Extent Array::BlocksOf(Extent extent) const {
  return {extent.begin / block_size_, (extent.end - 1) / block_size_ + 1};
}

size_t Array::CapacityFor(size_t cache_size) const {
  const size_t capacity = cache_size / block_size_;
  if (cache_size == 0 || (capacity > 0 && capacity <= BLKCACHE_MAX_CAPACITY)) return capacity;
  throw ArrayError(MDADM_ARRAY_ERROR_CACHE_SIZE, EINVAL,
                   fmt::format("the cache size must be 0, or from 1 to 2^31 blocks of {} bytes, "
                               "not {} bytes",
                               block_size_, cache_size));
}

blkcache_options Array::CacheOptions(size_t capacity) const {
  blkcache_options options = BLKCACHE_OPTIONS_INIT;
  options.capacity = capacity;
  options.block_size = block_size_;
  options.policy = policy_ ? policy_->c_str() : nullptr;
  options.shards = shards_;
  options.flags = cache_flags_;
  return options;
}

}  // namespace blk::mdadm
