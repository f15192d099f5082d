// The usual hit: one level, a policy that only marks, and a warm block in its first bucket. These
// functions call nothing and are short, since the fewer instructions a hit takes, the more hits the
// processor overlaps. Whatever is unusual goes on to engine_read.cc, and starts again there.

#include <algorithm>

#include "libcache/src/engine/block_copy.h"
#include "libcache/src/engine/engine.h"

namespace blk::engine {

namespace {

bool CopyIfWhole(const Level& level, const SlotRef& ref, Key key, auto copy) {
  const SlotState before = ref.header->state();
  if (ref.header->key() != key || !before.readable_and_warm()) [[unlikely]]
    return false;
  copy();
  const SlotState after = ref.header->state();
  if (!after.SameVersion(before)) [[unlikely]]
    return false;
  level.Mark(*ref.header, after);
  return true;
}

// Each pass starts the memory accesses that the next one waits for. Of a block, it fetches the
// first `length` bytes.
template <size_t kSize>
void GuessMany(const Level& level, std::span<const Key> keys, size_t length,
               std::array<SlotRef, Engine::kMaxBatch>& refs) {
  std::array<uint64_t, Engine::kMaxBatch> hashes;
  for (size_t i = 0; i < keys.size(); ++i) {
    hashes[i] = IndexHash(keys[i]);
    level.PrefetchBucket(hashes[i]);
  }
  for (size_t i = 0; i < keys.size(); ++i) {
    const SlotRef ref = level.GuessAt<kSize>(hashes[i]).ref;
    // Copying it whole would go through the stack, and wait there for the prefetches.
    refs[i].header = ref.header;
    refs[i].bytes = ref.bytes;
    if (ref.header == nullptr) continue;
    __builtin_prefetch(ref.header);
    Slab::PrefetchBlock(ref, length);
  }
}

}  // namespace

template <size_t kSize, size_t kVectorSize>
bool Engine::CopyHit(const Level& level, const SlotRef& ref, Key key, void* out) {
  return CopyIfWhole(level, ref, key, [&] {
    CopyInline<kSize, kVectorSize>(out, ref.bytes, level.slab().block_size());
  });
}

template <size_t kSize, size_t kVectorSize>
blkcache_status Engine::LookupQuickly(Key key, void* out) {
  if (!rows_.HasMine()) [[unlikely]]
    return LookupSlowly(key, out, Warmth::kWarm);
  ThreadRow& row = rows_.Mine();
  const Level& level = *only_level_;
  const Guess guess = level.GuessAt<kSize>(IndexHash(key));
  if (guess.kind == Guess::kAbsent) {
    row.Add(kMisses);
    return BLKCACHE_MISS;
  }
  if (guess.kind == Guess::kUnsure || !CopyHit<kSize, kVectorSize>(level, guess.ref, key, out))
      [[unlikely]]
    return LookupSlowly(key, out, Warmth::kWarm);
  row.Add(BLKCACHE_LEVEL_BASE);
  return BLKCACHE_OK;
}

template <size_t kSize, size_t kVectorSize>
bool Engine::LookupManyQuickly(std::span<const Key> keys, std::byte* out,
                               blkcache_status* results) {
  const Level& level = *only_level_;
  const size_t size = kSize != 0 ? kSize : block_size_;
  std::array<SlotRef, kMaxBatch> refs;
  GuessMany<kSize>(level, keys, size, refs);
  int64_t quick_hits = 0;
  bool all_hit = true;
  for (size_t i = 0; i < keys.size(); ++i, out += size) {
    const bool hit =
        refs[i].header != nullptr && CopyHit<kSize, kVectorSize>(level, refs[i], keys[i], out);
    results[i] = hit ? BLKCACHE_OK : Lookup(keys[i], out);
    quick_hits += hit;
    all_hit &= results[i] == BLKCACHE_OK;
  }
  rows_.Add(BLKCACHE_LEVEL_BASE, quick_hits);
  return all_hit;
}

blkcache_status Engine::LookupPartQuickly(Key key, size_t offset, size_t length, void* out,
                                          auto copy) {
  if (only_level_ == nullptr || !rows_.HasMine()) [[unlikely]]
    return LookupPartSlowly(key, offset, length, out, Warmth::kWarm);
  ThreadRow& row = rows_.Mine();
  const Level& level = *only_level_;
  const Guess guess = level.GuessAt(IndexHash(key));
  if (guess.kind != Guess::kSlot) [[unlikely]]
    return LookupPartSlowly(key, offset, length, out, Warmth::kWarm);
  // A load may have to wait for the last call's store to `out`, and a prefetch does not.
  __builtin_prefetch(guess.ref.bytes + offset);
  if (!CopyIfWhole(level, guess.ref, key, [&] { copy(out, guess.ref.bytes + offset, length); }))
      [[unlikely]]
    return LookupPartSlowly(key, offset, length, out, Warmth::kWarm);
  row.Add(BLKCACHE_LEVEL_BASE);
  return BLKCACHE_OK;
}

[[gnu::noinline, gnu::flatten]] blkcache_status Engine::LookupWord(Key key, size_t offset,
                                                                   void* out) {
  constexpr size_t kWord = sizeof(uint64_t);
  return LookupPartQuickly(key, offset, kWord, out,
                           [](auto... copy) { CopyInline<kWord, kWord>(copy...); });
}

[[gnu::noinline, gnu::flatten]] blkcache_status Engine::LookupBytes(Key key, size_t offset,
                                                                    size_t length, void* out) {
  return LookupPartQuickly(key, offset, length, out, [](auto... copy) { CopyFromSlot(copy...); });
}

blkcache_status Engine::LookupPart(Key key, size_t offset, size_t length, void* out,
                                   Warmth warmth) {
  if (warmth == Warmth::kCold) return LookupPartSlowly(key, offset, length, out, warmth);
  return length == sizeof(uint64_t) ? LookupWord(key, offset, out)
                                    : LookupBytes(key, offset, length, out);
}

[[gnu::flatten]] blkcache_status Engine::Pin(Key key, const void** data) {
  if (only_level_ == nullptr || !rows_.HasMine()) [[unlikely]]
    return PinSlowly(key, data, Warmth::kWarm);
  const Level& level = *only_level_;
  ThreadRow& row = rows_.Mine();
  const Guess guess = level.GuessAt(IndexHash(key));
  if (guess.kind != Guess::kSlot) [[unlikely]]
    return PinSlowly(key, data, Warmth::kWarm);
  const SlotRef ref = guess.ref;
  __builtin_prefetch(ref.bytes);
  const SlotState state = ref.header->state();
  PinCell* const cell = row.CellHolding(nullptr);
  if (ref.header->key() != key || !level.WantsLightPin(state) || cell == nullptr) [[unlikely]]
    return PinSlowly(key, data, Warmth::kWarm);
  cell->store(ref.bytes);
  if (ref.header->state() != state) [[unlikely]]
    return PinAgain(key, data, *cell, ref.bytes);
  row.Add(BLKCACHE_LEVEL_BASE);
  *data = ref.bytes;
  return BLKCACHE_OK;
}

// It stores all its light pins, and then one fence serves for all of them.
[[gnu::flatten]] void Engine::PinMany(std::span<const Key> keys, const void** data,
                                      blkcache_status* results) {
  static_assert(kMaxBatch <= ThreadRow::kBatchCells);
  if (only_level_ == nullptr || !rows_.HasMine()) [[unlikely]]
    return PinManySlowly(keys, data, results);
  const Level& level = *only_level_;
  ThreadRow& row = rows_.Mine();
  rows_.NoteBatch();
  std::array<SlotRef, kMaxBatch> refs;
  GuessMany<0>(level, keys, 1, refs);
  std::array<uint64_t, kMaxBatch> states;  // of those in `filled`
  uint32_t filled = 0;
  for (size_t i = 0; i < keys.size(); ++i) {
    if (refs[i].header == nullptr) [[unlikely]]
      continue;
    const SlotState state = refs[i].header->state();
    PinCell& cell = row.BatchCell(i);
    if (refs[i].header->key() != keys[i] || !level.WantsLightPin(state) ||
        cell.load(std::memory_order_relaxed) != nullptr) [[unlikely]]
      continue;
    cell.store(refs[i].bytes, std::memory_order_release);
    states[i] = state.bits();
    filled |= uint32_t{1} << i;
  }
  row.NoteBatchCellsFilled(filled);
  Fence(std::memory_order_seq_cst);
  int64_t quick_hits = 0;
  for (size_t i = 0; i < keys.size(); ++i) {
    if ((filled >> i & 1) == 0) [[unlikely]] {
      results[i] = PinSlowly(keys[i], &data[i], Warmth::kWarm);
    } else if (refs[i].header->state().bits() != states[i]) [[unlikely]] {
      results[i] = PinAgain(keys[i], &data[i], row.BatchCell(i), refs[i].bytes);
    } else {
      results[i] = BLKCACHE_OK;
      data[i] = refs[i].bytes;
      ++quick_hits;
    }
  }
  row.Add(BLKCACHE_LEVEL_BASE, quick_hits);
}

void Engine::Unpin(const void* data) {
  if (!rows_.HasMine()) [[unlikely]]
    return UnpinSlowly(data);
  PinCell* cell = rows_.Mine().CellHolding(data);
  if (cell == nullptr) [[unlikely]]
    cell = rows_.Mine().TakeBatchCellHolding(data);
  if (cell == nullptr || cell->exchange(nullptr) != data) [[unlikely]]
    UnpinSlowly(data);
}

// The lookups above, compiled for each common block size and each width of vector.
class QuickLookups {
 public:
  static Engine::Lookups For(size_t block_size) {
    switch (block_size) {
      case 256:
        return OfSize<256>();
      case 512:
        return OfSize<512>();
      case 4096:
        return OfSize<4096>();
      default:
        return OfSize<0>();
    }
  }

 private:
  template <size_t kSize>
  static Engine::Lookups OfSize() {
#ifdef BLKCACHE_SSE2
    __builtin_cpu_init();  // a cache may be made before main()
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")) {
      return {OneWithAvx2<kSize>, ManyWithAvx2<kSize>};
    }
#endif
    return {One<kSize>, Many<kSize>};
  }

  template <size_t kSize>
  [[gnu::flatten]] static blkcache_status One(Engine& engine, Key key, void* out) {
    return engine.LookupQuickly<kSize, 16>(key, out);
  }
  template <size_t kSize>
  [[gnu::flatten]] static bool Many(Engine& engine, std::span<const Key> keys, std::byte* out,
                                    blkcache_status* results) {
    return engine.LookupManyQuickly<kSize, 16>(keys, out, results);
  }

#ifdef BLKCACHE_SSE2
  template <size_t kSize>
  [[gnu::flatten, gnu::target("avx2,bmi2")]] static blkcache_status OneWithAvx2(Engine& engine,
                                                                                Key key,
                                                                                void* out) {
    return engine.LookupQuickly<kSize, 32>(key, out);
  }
  template <size_t kSize>
  [[gnu::flatten, gnu::target("avx2,bmi2")]] static bool ManyWithAvx2(Engine& engine,
                                                                      std::span<const Key> keys,
                                                                      std::byte* out,
                                                                      blkcache_status* results) {
    return engine.LookupManyQuickly<kSize, 32>(keys, out, results);
  }
#endif
};

Engine::Lookups Engine::ChooseLookups() const {
  if (only_level_ != nullptr) return QuickLookups::For(block_size_);
  return {[](Engine& engine, Key key, void* out) {
            return engine.LookupSlowly(key, out, Warmth::kWarm);
          },
          [](Engine& engine, std::span<const Key> keys, std::byte* out, blkcache_status* results) {
            return engine.LookupManySlowly(keys, out, results);
          }};
}

}  // namespace blk::engine
