// One level of a cache: a slab of slots, and for each shard an index and a policy over its share.
//
// A shard takes free slots while there are any, whoever freed them. After that, a shard that is
// below its fair share evicts from one that is above it, and any other evicts its own blocks.
//
// Cold blocks wait in a queue beside the policy, and go before any of its blocks. But a short
// queue is passed over by cold arrivals, and by the few warm ones that follow each. Otherwise every
// miss would evict the block that read-ahead has next in line, and so cause the next miss.
//
// A victim that is pinned is parked, and turns cold: the policy has evicted it, and has it back
// only if it is used again. To the policy, pins then look just like a smaller cache. It is sized
// for the shard less a PinAllowance, and while parked blocks leave part of that unused, its other
// victims wait there in the cold queue.

#pragma once

#include <atomic>
#include <optional>
#include <vector>

#include "libcache/src/engine/any_policy.h"
#include "libcache/src/engine/cold_queue.h"
#include "libcache/src/engine/index_tables.h"
#include "libcache/src/engine/pin_allowance.h"
#include "libcache/src/engine/shard_locks.h"
#include "libcache/src/engine/shard_set.h"
#include "libcache/src/engine/slab.h"
#include "libcache/src/engine/slot_pool.h"
#include "libcache/src/engine/thread_rows.h"
#include "libcache/src/engine/wait_list.h"

namespace blk::engine {

// What a search without a lock saw. It holds only while the slot keeps the version in `state`.
struct Sighting {
  enum Kind { kFound, kAbsent, kUnsure };

  Kind kind;
  SlotRef ref;
  SlotState state;
};

// What a key's first bucket alone says. A slot has yet to be checked for the key.
struct Guess {
  enum Kind { kSlot, kAbsent, kUnsure };

  Kind kind;
  SlotRef ref;  // with no header, unless it is a slot
};

// New bytes for some or all of a block.
struct Part {
  const void* data;
  size_t offset;
  size_t length;
};

struct LevelTotals {
  uint64_t resident;
  uint64_t warm;
  uint64_t evictions;
  uint64_t block_bytes;
  uint64_t metadata_bytes;
};

class LevelResize;

class Level {
 public:
  // Holds nothing until a LevelResize gives it a capacity. Throws std::bad_alloc.
  Level(ShardLocks& locks, ThreadRows& rows, const PolicyKind& policy, size_t block_size,
        bool in_core_dumps);

  // These need no lock.

  const Slab& slab() const { return slab_; }

  Index IndexOf(size_t shard) const {
    return views_[shard].table.load(std::memory_order_acquire)->Of(shard);
  }

  // Unsure only if a write overlaps it or the address is out of date. A reservation is absent.
  Sighting Search(const Address& address) const {
    const View& view = views_[address.shard];
    const uint32_t moves_before = view.moves.load(std::memory_order_acquire);
    const Sighting sighting =
        SearchIn(view.table.load(std::memory_order_acquire)->For(address.hash), address);
    if (sighting.kind != Sighting::kAbsent) return sighting;
    const bool moved =
        view.moves.load(std::memory_order_acquire) != moves_before || !locks_.IsCurrent(address);
    return {moved ? Sighting::kUnsure : Sighting::kAbsent, sighting.ref, sighting.state};
  }

  // The start of a Search(), which is right or sure for about 19 keys in 20.
  template <size_t kBlockSize = 0>
  Guess GuessAt(uint64_t hash) const {
    const uint32_t rebuilds_before = rebuilds_.load(std::memory_order_acquire);
    const IndexTable* table = settled_table_.load(std::memory_order_acquire);
    if (table == nullptr) [[unlikely]]
      return {Guess::kUnsure, {}};
    const Index::Probe probe = table->Whole().ProbeFor(hash);
    if (probe.matched()) [[likely]]
      return {Guess::kSlot, slab_.At<kBlockSize>(probe.first_match())};
    const bool unsure =
        probe.overflows() || rebuilds_.load(std::memory_order_acquire) != rebuilds_before;
    return {unsure ? Guess::kUnsure : Guess::kAbsent, {}};
  }

  void PrefetchBucket(uint64_t hash) const {
    const IndexTable* table = settled_table_.load(std::memory_order_acquire);
    if (table != nullptr) table->Whole().Prefetch(hash);
  }

  // A miss under the default policy touches no more than this of it.
  void PrefetchShard(size_t shard) const { PrefetchForWriting(&shards_[shard], 320); }

  bool WantsMark(SlotState state) const { return state.mark() < mark_ceiling_; }
  bool WantsLightPin(SlotState state) const { return state.OpenWithMark(mark_ceiling_); }

  // A hot block is marked already, so its hits write nothing. A lost race loses only a mark.
  void Mark(SlotHeader& header, SlotState seen) const {
    if (WantsMark(seen)) [[unlikely]]
      header.TryChange(seen, seen.WithMarkRaised());
  }

  // These take the locks that they need.

  // `left` is the state after the last pin went, and not live.
  void AfterLastUnpin(Slot slot, SlotState left);
  void CollectLightPinsLocking(const SlotRef& ref);
  LevelTotals Totals();

  // These require the lock of the shard, or with Reach::kAllShards every lock.

  // A Search() that is never unsure.
  Sighting Find(const Address& address) const { return SearchIn(IndexOf(address.shard), address); }

  void NoteHit(size_t shard, Slot slot, SlotState state) {
    if (state.phase() != Phase::kLive || state.cold()) return;
    shards_[shard].policy.Visit([&](auto& policy) { policy.Hit(slot); });
  }

  void PrepareMiss(const Address& address);

  bool CanInsertQuickly(size_t shard) {
    return shards_[shard].policy.AsDefault() != nullptr && shards_[shard].IsSteady() &&
           pool_.exhausted();
  }

  // The usual warm Insert(), of a key that need not be absent. It gives no result, and changes
  // nothing, if the key is present. Requires CanInsertQuickly().
  std::optional<bool> InsertQuickly(Address address, const void* data, Reach reach);

  // Hands a cold block to the policy, as a new arrival.
  void Warm(const Address& address, const SlotRef& ref);

  // These two require that the key is absent and not reserved. False or null if there is no room.
  bool Insert(const Address& address, const void* data, Warmth warmth, Reach reach);
  std::byte* Reserve(const Address& address, Warmth warmth, Reach reach);

  // These two end a reservation, but leave its pin. False if it was overtaken.
  bool Commit(const Address& address, const SlotRef& ref);
  void Abandon(const Address& address, const SlotRef& ref);

  // Null unless the key is reserved.
  WaitList* WaitersForFill(const Address& address) {
    return FindReserved(address) == kNoSlot ? nullptr : &shards_[address.shard].fill_waiters;
  }

  void OvertakeFill(const Address& address) {
    if (const Slot slot = FindReserved(address); slot != kNoSlot) Remove(address, slab_.At(slot));
  }

  // False if the block is pinned and there is no room for its new bytes. It then has the old ones.
  bool Update(const Address& address, SlotRef present, const Part& part, Warmth warmth,
              Reach reach);

  // Whether the key was present.
  bool Erase(const Address& address);

  // Lets others have the lock now and then, so it may leave a block that they add meanwhile. It
  // stops if the number of shards changes.
  void EraseBetween(size_t shard, Key first, Key last, Turns& turns);

 private:
  friend class LevelResize;

  // What a lookup reads of a shard. It changes rarely, so every core keeps it cached.
  struct View {
    std::atomic<const IndexTable*> table;
    // Raised when blocks change slot or table, since a search that overlaps that can miss them.
    std::atomic<uint32_t> moves;
  };

  // Guarded by the shard's lock.
  struct alignas(64) Shard {
    explicit Shard(AnyPolicy first_policy) : policy(std::move(first_policy)) {}

    uint32_t evictable() const { return blocks - parked; }

    void FitPolicy() {
      const uint32_t room = policy_capacity - std::min(for_pins.blocks(), policy_capacity - 1);
      policy.Visit([&](auto& chosen) { chosen.SetCapacity(room); });
    }

    // Whether a warm arrival to a full level would just take the slot of the policy's victim.
    bool IsSteady() const {
      return fair_share != 0 && blocks >= fair_share &&
             (parked | reserved | cold.size() | for_pins.blocks()) == 0;
    }

    // One that pins hold above its share keeps some blocks to evict, or it would need every lock.
    bool CanRepay(const Shard& lender) const {
      return blocks > fair_share && evictable() > lender.evictable();
    }

    uint32_t blocks = 0;      // in the index
    uint32_t parked = 0;      // of those, out of the order of eviction
    uint32_t reserved = 0;    // of the blocks, still being filled
    uint32_t max_blocks = 0;  // that the index and the policy fit
    uint32_t grow_until = 0;  // below `max_blocks` only during a shrink
    uint32_t fair_share = 0;  // 0 during a shrink
    Slot slot_bound = 0;      // new blocks go below it
    uint32_t last_asked = 0;  // for a slot, of the other shards
    uint32_t cold_grace = 0;  // how many more warm arrivals pass over a short cold queue
    PinAllowance for_pins;
    uint64_t evictions = 0;
    ColdQueue cold;
    uint32_t policy_capacity = 1;  // with no pins
    // Only hints for prefetching: the slot may be gone, so it is never read.
    Slot next_victim = kNoSlot;
    Key next_victim_key = 0;
    uint32_t last_thread = 0;  // to miss here
    WaitList fill_waiters;
    AnyPolicy policy;
  };

  // level_insert.cc. `policy` is that of the address's shard.
  void PrepareMiss(auto& policy, const Address& address);
  void Admit(auto& policy, const Address& address, const Index& index, Slot slot);
  bool AddInNewRoom(const Address& address, const void* data, Warmth warmth, Reach reach);

  Sighting SearchIn(const Index& index, const Address& address) const {
    SlotRef ref{};
    SlotState state(0);
    const Slot slot = index.Find(address.hash, [&](Slot candidate) {
      ref = slab_.At(candidate);
      state = ref.header->state();
      return ref.header->key() == address.key && !state.being_filled();
    });
    if (slot == kNoSlot) return {Sighting::kAbsent, ref, state};
    return {state.readable() ? Sighting::kFound : Sighting::kUnsure, ref, state};
  }

  Slot FindReserved(const Address& address) const {
    return shards_[address.shard].reserved == 0 ? kNoSlot : SearchReserved(address);
  }
  Slot SearchReserved(const Address& address) const;

  // Precedes the search for a new block's slot.
  void NoteArrival(const Address& address, Warmth arrival);

  // These four give a hidden slot for the caller to fill or free, or kNoSlot. `arrival` is the
  // warmth of the block that wants it.
  Slot MakeRoom(size_t shard, Warmth arrival, Reach reach);
  Slot TakeFree(size_t shard);
  Slot Reclaim(size_t shard);
  Slot Evict(size_t shard, std::optional<Warmth> arrival = std::nullopt);
  Slot ChooseVictim(Shard& shard, std::optional<Warmth> arrival);
  void KeepAllowanceFilled(Shard& shard);
  // Parks a pinned victim. Any other is given the state `otherwise` makes, and the result is false.
  bool ParkIfPinned(Shard& shard, const SlotRef& victim, auto otherwise);
  size_t MostEvictableShard() const;

  // SlotHeader::Change(), for a `change` that must know of every pin.
  SlotState ChangeKnowingPins(const SlotRef& ref, auto change);
  void CollectLightPins(const SlotRef& ref, SlotState open);

  // Makes a hidden slot live. With no data it is reserved.
  void Fill(Slot slot, Key key, const Part& part, uint8_t mark, bool cold);
  void Unpark(const Address& address, const SlotRef& ref);
  void Readmit(const Address& address, Slot slot);
  void Relocate(const Address& address, SlotRef from, Slot to, const Part& part);
  void Remove(const Address& address, SlotRef present);
  void Retire(SlotRef ref);
  void NoteMove(size_t shard) { views_[shard].moves.fetch_add(1, std::memory_order_release); }

  std::atomic<const IndexTable*> settled_table_ = nullptr;  // null unless all shards are on it
  std::atomic<uint32_t> rebuilds_ = 0;
  const uint8_t mark_ceiling_;
  Slab slab_;
  std::vector<View> views_;
  const PolicyKind& policy_kind_;
  ShardLocks& locks_;
  ThreadRows& rows_;
  std::vector<Shard> shards_;  // those beyond locks_.count() are empty

  // Guarded by the cache's resize mutex.
  size_t capacity_ = 0;
  IndexTables tables_;
  Mapping nodes_;
  std::atomic<size_t> index_and_node_bytes_ = 0;

  ShardSet borrowers_;  // includes every shard that is above its fair share, unless by pins
  alignas(64) SlotPool pool_;
};

SlotState Level::ChangeKnowingPins(const SlotRef& ref, auto change) {
  for (SlotState seen = ref.header->state();; seen = ref.header->state()) {
    if (seen.may_have_light_pins()) [[unlikely]] {
      CollectLightPins(ref, seen);
    } else if (const SlotState next = change(seen); ref.header->TryChange(seen, next)) {
      return next;
    }
  }
}

// Parking takes a pinned block out of the order, so it is passed over once, not at every miss.
bool Level::ParkIfPinned(Shard& shard, const SlotRef& victim, auto otherwise) {
  // A user's own policy is promised its pinned victims back, and cannot be told of less room.
  const bool built_in = !policy_kind_.callbacks;
  const SlotState state = ChangeKnowingPins(victim, [&](SlotState seen) {
    if (seen.pins() == 0) [[likely]]
      return otherwise(seen);
    return seen.In(Phase::kParked).WithCold(built_in || seen.cold());
  });
  if (state.phase() != Phase::kParked) [[likely]]
    return false;
  ++shard.parked;
  if (built_in && shard.for_pins.NoteParked(shard.parked)) shard.FitPolicy();
  return true;
}

}  // namespace blk::engine
