#include "mdadm/src/array/array.h"

#include <algorithm>
#include <cstring>
#include <exception>

#include "jbod/src/aligned_buffer.h"
#include "libcache/src/defer_cancellation.h"
#include "mdadm/src/array/array_error.h"

namespace blk::mdadm {
namespace {

using jbod::Extent;
using jbod::MemberError;
using jbod::RoundDown;
using jbod::RoundUp;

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

Array::Array(const mdadm_array_options& options)
    : block_size_(CheckedBlockSize(options.block_size)),
      read_only_((options.flags & MDADM_ARRAY_READ_ONLY) != 0),
      policy_(options.policy ? std::optional<std::string>(options.policy) : std::nullopt),
      shards_(options.shards),
      members_({options.members, options.member_count},
               {.read_only = read_only_,
                .direct = (options.flags & MDADM_ARRAY_DIRECT) != 0,
                .lock = (options.flags & MDADM_ARRAY_NO_LOCK) == 0}),
      size_(members_.size()) {
  if (RoundUp(size_, block_size_) / block_size_ > BLKCACHE_MAX_BLOCK + 1) {
    throw ArrayError(MDADM_ARRAY_ERROR_BLOCK_SIZE, EINVAL,
                     fmt::format("{} bytes are more than 2^48 blocks of {}", size_, block_size_));
  }
  if (options.cache_size == 0) {
    const BlockCache trial(CacheOptions(1));  // refuses a bad policy now, not at some later resize
  }
  ResizeCache(options.cache_size);
}

void Array::Read(uint64_t offset, std::span<std::byte> out) {
  const Extent extent = CheckedExtent(offset, out.size());
  Tally::Row& tally = tally_.Mine();
  if (!out.empty()) {
    const std::optional<uint64_t> stamp = watch_.Stamp(extent);
    BlockCache* cache = cache_.load();
    const size_t done = stamp && cache != nullptr ? cache->CopyOut(offset, out) : 0;
    if (done == out.size() && watch_.Stamp(extent) == stamp) {
      tally.Add(Tally::kHits, CountBlocks(extent));
    } else {
      ReadClaimed(offset, out, stamp, done);
    }
  }
  tally.Add(Tally::kReads);
  tally.Add(Tally::kBytesRead, out.size());
}

// Goes on from an attempt with no claim, which began at `stamp` and copied `done` bytes.
void Array::ReadClaimed(uint64_t offset, std::span<std::byte> out, std::optional<uint64_t> stamp,
                        size_t done) {
  const DeferCancellation deferred;
  const Extent extent{offset, offset + out.size()};
  const RangeLock::Claim claim(lock_, WholeBlocks(extent), RangeLock::Mode::kShared);
  try {
    BlockCache* cache = cache_.load();
    if (cache == nullptr) return members_.Read(offset, out);
    if (!stamp || watch_.Stamp(extent) != stamp) done = cache->CopyOut(offset, out);
    const uint64_t misses = ReadAroundHits(*cache, offset + done, out.subspan(done));
    tally_.Mine().Add(Tally::kMisses, misses);
    tally_.Mine().Add(Tally::kHits, CountBlocks(extent) - misses);
  } catch (const MemberError& error) {
    DropIfLost(error);
    throw;
  }
}

// Reads a range whose first block has missed, with one load for each run of misses. Returns how
// many blocks missed.
uint64_t Array::ReadAroundHits(BlockCache& cache, uint64_t offset, std::span<std::byte> out) {
  uint64_t misses = 0;
  while (!out.empty()) {
    size_t missed = 0;
    size_t found = 0;
    while (missed < out.size() && found == 0) {
      ++misses;
      missed = std::min<uint64_t>(RoundUp(offset + missed + 1, block_size_) - offset, out.size());
      found = cache.CopyOut(offset + missed, out.subspan(missed));
    }
    Load(cache, offset, out.first(missed));
    offset += missed + found;
    out = out.subspan(missed + found);
  }
  return misses;
}

// Reads from the members, and caches, every block that holds a byte of the range.
void Array::Load(BlockCache& cache, uint64_t offset, std::span<std::byte> out) {
  const Extent blocks = WholeBlocks({offset, offset + out.size()});
  if (blocks.size() != out.size()) {
    if (blocks.size() <= std::max(jbod::kBounceSize, block_size_)) {
      return LoadThroughBuffer(cache, offset, out);
    }
    // Too long for a buffer, so only the blocks that it holds in part go through one.
    const size_t head = RoundUp(offset, block_size_) - offset;
    const size_t tail = (offset + out.size()) % block_size_;
    if (head > 0) LoadThroughBuffer(cache, offset, out.first(head));
    if (tail > 0) LoadThroughBuffer(cache, offset + out.size() - tail, out.last(tail));
    offset += head;
    out = out.subspan(head, out.size() - head - tail);
  }
  members_.Read(offset, out);
  cache.Fill(offset, out);
}

void Array::LoadThroughBuffer(BlockCache& cache, uint64_t offset, std::span<std::byte> out) {
  const Extent blocks = WholeBlocks({offset, offset + out.size()});
  const jbod::AlignedBuffer buffer(blocks.size(), members_.memory_alignment());
  // The array may end inside its last block, which is then cached with zeroes after the end.
  const size_t held = std::min(blocks.end, size_) - blocks.begin;
  members_.Read(blocks.begin, {buffer.data(), held});
  std::memset(buffer.data() + held, 0, blocks.size() - held);
  cache.Fill(blocks.begin, {buffer.data(), blocks.size()});
  std::memcpy(out.data(), buffer.data() + (offset - blocks.begin), out.size());
}

template <typename Apply>
void Array::ApplyChange(Extent extent, bool sync, Apply apply) {
  if (extent.size() == 0) return;
  const DeferCancellation deferred;
  {
    const Extent blocks = WholeBlocks(members_.Footprint(extent));
    const Change change(*this, blocks);
    try {
      apply();
    } catch (const MemberError& error) {
      Drop(blocks);
      DropIfLost(error);
      throw;
    } catch (...) {
      Drop(blocks);
      throw;
    }
  }
  if (sync) SyncMembers(members_.MemberAt(extent.begin), members_.MemberAt(extent.end - 1));
}

void Array::Write(uint64_t offset, std::span<const std::byte> data, bool sync) {
  RequireWritable();
  ApplyChange(CheckedExtent(offset, data.size()), sync, [&] {
    members_.Write(offset, data);
    if (BlockCache* cache = cache_.load()) cache->Store(offset, data);
  });
  tally_.Mine().Add(Tally::kWrites);
  tally_.Mine().Add(Tally::kBytesWritten, data.size());
}

void Array::Zero(uint64_t offset, uint64_t length, jbod::Zeroing how, bool sync) {
  RequireWritable();
  const Extent extent = CheckedExtent(offset, length);
  ApplyChange(extent, sync, [&] {
    members_.Zero(extent, how);
    Drop(extent);
  });
  tally_.Mine().Add(how == jbod::Zeroing::kDiscard ? Tally::kDiscards : Tally::kWriteZeroes);
}

void Array::Flush() {
  const DeferCancellation deferred;
  SyncMembers(0, members_.count() - 1);
  tally_.Mine().Add(Tally::kFlushes);
}

void Array::SyncMembers(size_t first, size_t last) {
  std::exception_ptr first_failure;
  for (size_t member = first; member <= last; ++member) {
    try {
      members_.Sync(member);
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
  if (error.kind == MemberError::Kind::kDataLost) Drop(members_.ExtentOf(error.member));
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

  BlockCache* wanted = capacity > 0 ? &*kept_cache_ : nullptr;
  if (wanted == cache_.load()) return;
  const Extent everything = WholeBlocks({0, size_ + 1});
  const Change change(*this, everything);
  kept_cache_->Drop(everything);
  cache_.store(wanted);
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
  counters.hits = tally_.Total(Tally::kHits);
  counters.misses = tally_.Total(Tally::kMisses);
  members_.AddCounters(counters);

  const std::lock_guard lock(resize_mutex_);
  if (kept_cache_) {
    const blkcache_counters cache = kept_cache_->Counters();
    counters.evictions = cache.evictions;
    counters.cache_size = cache_.load() != nullptr ? cache.capacity * block_size_ : 0;
    counters.cache_used = cache.resident * block_size_;
  }
  return counters;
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

uint64_t Array::CountBlocks(Extent extent) const {
  return (extent.end - 1) / block_size_ - extent.begin / block_size_ + 1;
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
  return options;
}

}  // namespace blk::mdadm
