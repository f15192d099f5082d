// The cache behind both public headers: one or more levels, and the locking that ties them
// together. blkcache.h is the contract of each call. Arguments are checked before they get here.
//
// Locks, outermost first: the resize mutex; shard locks, in order of shard; a level's pool.

#pragma once

#include <array>
#include <cstring>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "libcache/include/blkcache.h"
#include "libcache/src/engine/level.h"
#include "libcache/src/engine/pending_loads.h"
#include "libcache/src/engine/shard_count.h"
#include "libcache/src/engine/shard_guard.h"
#include "libcache/src/engine/thread_rows.h"

namespace blk::engine {

struct Config {
  size_t capacity;
  size_t block_size;
  PolicyKind policy;
  size_t shards;  // 0 to choose
  std::array<uint32_t, BLKCACHE_LEVEL_COUNT> level_percent;
  bool in_core_dumps;
};

class Engine {
 public:
  // These two throw std::bad_alloc. Nothing else throws, unless a loader does.
  explicit Engine(const Config& config);
  void Resize(size_t capacity);

  size_t block_size() const { return block_size_; }

  blkcache_status Lookup(Key key, void* out) { return lookups_.one(*this, key, out); }
  blkcache_status LookupPart(Key key, size_t offset, size_t length, void* out, Warmth warmth);
  blkcache_status Pin(Key key, const void** data);
  void Unpin(const void* data);

  // Enough memory accesses to keep the processor busy, and few enough to stay in its first cache.
  static constexpr size_t kMaxBatch = 32;
  // Whether all hit.
  bool LookupMany(std::span<const Key> keys, std::byte* out, blkcache_status* results) {
    return lookups_.many(*this, keys, out, results);
  }

  void PinMany(std::span<const Key> keys, const void** data, blkcache_status* results);

  // Lookup() and Pin() with no short cut. A cold one leaves the block's rank alone.
  blkcache_status LookupSlowly(Key key, void* out, Warmth warmth);
  blkcache_status PinSlowly(Key key, const void** data, Warmth warmth);

  // For the only user of a cache with one shard, who knows the block size and keeps a `hint` for
  // each key, at first kNoSlot. A hit then needs no hash, no lock and no call.
  template <size_t kBlockSize>
  blkcache_status LookupAlone(Key key, void* out, Slot& hint);

  blkcache_status LookupOrLoad(Key key, void* out, blkcache_loader loader, void* context);
  blkcache_status PinOrLoad(Key key, Warmth warmth, blkcache_loader loader, void* context,
                            const void** data);

  // Commit() leaves the caller a pin, unless it fails.
  blkcache_status Reserve(Key key, Warmth warmth, void** data);
  blkcache_status Commit(void* data);
  void Abandon(void* data, LoadOutcome outcome = LoadOutcome::kLookAgain);
  blkcache_status Wait(Key key);

  // A lookup that the policy and the counters do not notice. `out` may be null.
  bool Peek(Key key, void* out);

  enum WriteMode { kInsert = 1, kUpdate = 2, kInsertOrUpdate = kInsert | kUpdate };
  blkcache_status Write(Key key, const void* data, WriteMode mode, Warmth warmth = Warmth::kWarm);
  blkcache_status UpdatePart(Key key, const Part& part, Warmth warmth);

  blkcache_status Erase(Key key);
  void EraseBetween(Key first, Key last);  // both included

  blkcache_counters Counters();

 private:
  friend class QuickLookups;

  struct Tier {
    std::unique_ptr<Level> level;
    size_t id;  // such as BLKCACHE_LEVEL_BASE
    uint32_t percent;
  };

  struct Lookups {
    blkcache_status (*one)(Engine&, Key, void* out);
    bool (*many)(Engine&, std::span<const Key>, std::byte* out, blkcache_status* results);
  };

  struct Place {
    Level* level;  // null if the bytes are not the cache's
    SlotRef ref;
  };

  void Reshard(std::span<LevelResize> resizes, size_t shards);

  // Two ways of EraseBetween(). False if the number of shards changed meanwhile, which may have
  // carried blocks past it.
  bool EraseEach(Key first, Key last);
  bool SweepShards(Key first, Key last);

  // engine_hit.cc
  Lookups ChooseLookups() const;
  template <size_t kSize, size_t kVectorSize>
  static bool CopyHit(const Level& level, const SlotRef& ref, Key key, void* out);
  template <size_t kSize, size_t kVectorSize>
  blkcache_status LookupQuickly(Key key, void* out);
  template <size_t kSize, size_t kVectorSize>
  bool LookupManyQuickly(std::span<const Key> keys, std::byte* out, blkcache_status* results);
  blkcache_status LookupPartQuickly(Key key, size_t offset, size_t length, void* out, auto copy);
  blkcache_status LookupWord(Key key, size_t offset, void* out);
  blkcache_status LookupBytes(Key key, size_t offset, size_t length, void* out);

  // engine_read.cc. `use` is what a hit does with its block.
  template <class Use>
  blkcache_status Access(Key key, Use use, Warmth warmth);
  template <class Use>
  blkcache_status TryLevels(const Address& address, Use use, Warmth warmth, bool locked);
  bool LookupManySlowly(std::span<const Key> keys, std::byte* out, blkcache_status* results);
  blkcache_status LookupPartSlowly(Key key, size_t offset, size_t length, void* out, Warmth warmth);
  void PinManySlowly(std::span<const Key> keys, const void** data, blkcache_status* results);
  void PrefetchMany(std::span<const Key> keys, size_t length) const;
  blkcache_status LookupAndHint(Key key, void* out, Slot& hint);
  blkcache_status PinAgain(Key key, const void** data, PinCell& cell, const void* stale);
  void UnpinSlowly(const void* data);
  void CollectLightPins(const void* data);
  Place Holding(const void* data) const;

  // engine_fill.cc
  LoadOutcome WaitOn(WaitList& list, ShardGuard& guard, void* out);
  void FinishLoad(PendingLoad& load, const void* bytes);
  blkcache_status PinOnceFilled(Key key, Warmth warmth, const void** data);
  blkcache_status EndReservation(void* data, LoadOutcome outcome, auto end);

  // These require the lock of the shard, or with Reach::kAllShards every lock.
  const std::byte* FindLocked(const Address& address) const;
  blkcache_status PinLocked(const Address& address, const void** data);
  void WarmLocked(const Address& address);
  void CopyUpward(const Address& address, Warmth warmth);
  blkcache_status WriteLocked(const Address& address, const void* data, WriteMode mode,
                              Warmth warmth, Reach reach);
  blkcache_status InsertLocked(const Address& address, const void* data, Warmth warmth,
                               Reach reach);
  blkcache_status UpdateLocked(const Address& address, const Part& part, Warmth warmth,
                               Reach reach);
  blkcache_status CountInsertion(bool found_room);
  bool EraseLocked(const Address& address);
  void OvertakeLocked(const Address& address);
  WaitList* WaitersFor(const Address& address);  // null unless the block is on its way

  // Runs `write(address, reach)` under the shard's lock, and if it found no room, again under every
  // lock.
  blkcache_status WithRoom(const Address& likely, auto write);

  Lookups lookups_;
  const Level* only_level_ = nullptr;  // set if there is just a base, whose hits take no lock
  ThreadRows rows_;
  const size_t block_size_;
  const PolicyKind policy_;
  ShardLocks locks_;
  std::vector<Tier> tiers_;                  // in the order of a lookup
  std::vector<PendingLoads> pending_loads_;  // by shard

  const ShardCount shard_count_;
  std::mutex resize_mutex_;
  std::atomic<size_t> capacity_ = 0;
};

blkcache_status Engine::WithRoom(const Address& likely, auto write) {
  {
    const ShardGuard guard(locks_, likely);
    const blkcache_status status = write(guard.address(), Reach::kOwnShard);
    if (status != BLKCACHE_ERROR_ALL_PINNED) [[likely]]
      return status;
  }
  const std::lock_guard guard(locks_);
  return write(locks_.AddressOf(likely.key), Reach::kAllShards);
}

template <size_t kBlockSize>
blkcache_status Engine::LookupAlone(Key key, void* out, Slot& hint) {
  if (hint == kNoSlot) return LookupAndHint(key, out, hint);
  const Tier& first = tiers_.front();
  const SlotRef ref = first.level->slab().At(hint);
  const SlotState state = ref.header->state();
  if (ref.header->key() != key || !state.readable()) return LookupAndHint(key, out, hint);

  std::memcpy(out, ref.bytes, kBlockSize);
  if (first.level->WantsMark(state)) ref.header->set_state(state.WithMarkRaised());
  first.level->NoteHit(0, hint, state);
  rows_.Add(first.id);
  return BLKCACHE_OK;
}

}  // namespace blk::engine
