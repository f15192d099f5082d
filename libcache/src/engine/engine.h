// The cache behind both public headers: one or more levels, and the locking that ties them
// together. blkcache.h is the contract of each call. Arguments are checked before they get here.
//
// Locks, outermost first: the resize mutex; shard locks, in order of shard; a level's pool.

#pragma once

#include <array>
#include <cstring>
#include <memory>
#include <mutex>
#include <vector>

#include "libcache/include/blkcache.h"
#include "libcache/src/engine/level.h"
#include "libcache/src/engine/pending_loads.h"
#include "libcache/src/engine/thread_counters.h"

namespace blk::engine {

struct Config {
  size_t capacity;
  size_t block_size;
  PolicyKind policy;
  size_t shards;  // 0 to choose
  std::array<uint32_t, BLKCACHE_LEVEL_COUNT> level_percent;
};

class Engine {
 public:
  // These two throw std::bad_alloc. Nothing else throws, unless a loader does.
  explicit Engine(const Config& config);
  void Resize(size_t capacity);

  size_t block_size() const { return block_size_; }

  blkcache_status Lookup(Key key, void* out);
  blkcache_status Pin(Key key, const void** data);
  void Unpin(const void* data);

  // For the only user of a cache with one shard, who knows the block size and keeps a `hint` for
  // each key, at first kNoSlot. A hit then needs no hash, no lock and no call.
  template <size_t kBlockSize>
  blkcache_status LookupAlone(Key key, void* out, Slot& hint);

  blkcache_status LookupOrLoad(Key key, void* out, blkcache_loader loader, void* context);

  // A lookup that the policy and the counters do not notice. `out` may be null.
  bool Peek(Key key, void* out);

  // The two memory accesses that a lookup waits for. Calling the first for many keys, and then the
  // second, overlaps them.
  void PrefetchIndex(Key key) const;
  void PrefetchBlock(Key key) const;

  enum WriteMode { kInsert = 1, kUpdate = 2, kInsertOrUpdate = kInsert | kUpdate };
  blkcache_status Write(Key key, const void* data, WriteMode mode);

  blkcache_status Erase(Key key);
  void EraseBetween(Key first, Key last);  // both included

  blkcache_counters Counters();

 private:
  struct Tier {
    std::unique_ptr<Level> level;
    size_t id;  // such as BLKCACHE_LEVEL_BASE
    uint32_t percent;
  };

  blkcache_status LookupAndHint(Key key, void* out, Slot& hint);

  // `use` is what a hit does with its block.
  template <class Use>
  blkcache_status Access(Key key, Use use);
  template <class Use>
  blkcache_status AccessSlowly(Key key, Use use);
  template <class Use>
  blkcache_status TryLevels(const Address& address, Use use, bool locked);

  // These require the lock of the shard, or with Reach::kAllShards every lock.
  void CopyUpward(const Address& address);
  blkcache_status WriteLocked(const Address& address, const void* data, WriteMode mode,
                              Reach reach);
  blkcache_status InsertLocked(const Address& address, const void* data, Reach reach);
  blkcache_status UpdateLocked(const Address& address, const void* data, Reach reach);
  bool EraseLocked(const Address& address);
  const std::byte* FindLocked(const Address& address) const;

  // Runs `write(reach)` under the shard's lock, and if it found no room, again under every lock.
  blkcache_status WithRoom(const Address& address, auto write);

  void FinishLoad(const Address& address, PendingLoad& load, const void* bytes);

  const PolicyKind policy_;
  const size_t block_size_;
  ShardLocks locks_;
  ThreadCounters counters_;
  const Level* only_level_ = nullptr;        // set if there is just a base, whose hits take no lock
  std::vector<Tier> tiers_;                  // in the order of a lookup
  std::vector<PendingLoads> pending_loads_;  // by shard

  std::mutex resize_mutex_;
  std::atomic<size_t> capacity_ = 0;
};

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
  counters_.Add(first.id);
  return BLKCACHE_OK;
}

}  // namespace blk::engine
