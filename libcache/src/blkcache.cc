// The handle API: checks arguments, and keeps exceptions from crossing into C.

#include "blkcache.h"

#include <algorithm>
#include <array>
#include <new>

#include "libcache/src/engine/engine.h"
#include "libcache/src/first_sizes.h"
#include "libcache/src/options.h"

struct blkcache : blk::engine::Engine {
  using Engine::Engine;
};

namespace {

using blk::Key;
using blk::MakeKey;
using blk::engine::Warmth;

constexpr bool IsValidKey(uint32_t disk, uint64_t block) {
  return (disk / (BLKCACHE_MAX_DISK + 1) | block / (BLKCACHE_MAX_BLOCK + 1)) == 0;
}

blkcache_status WithKey(blkcache* cache, uint32_t disk, uint64_t block, bool rest_is_valid,
                        auto call) {
  if (cache == nullptr || !rest_is_valid) [[unlikely]]
    return BLKCACHE_ERROR_ARGUMENT;
  if (!IsValidKey(disk, block)) [[unlikely]]
    return BLKCACHE_ERROR_KEY;
  return call(MakeKey(disk, block));
}

blkcache_status Write(blkcache* cache, uint32_t disk, uint64_t block, const void* data,
                      blkcache::WriteMode mode, Warmth warmth = Warmth::kWarm) {
  return WithKey(cache, disk, block, data != nullptr,
                 [&](Key key) { return cache->Write(key, data, mode, warmth); });
}

bool HasOnly(uint32_t flags, uint32_t allowed) { return (flags & ~allowed) == 0; }
Warmth WarmthOf(uint32_t flags) {
  return (flags & BLKCACHE_COLD) != 0 ? Warmth::kCold : Warmth::kWarm;
}

bool IsValidPart(const blkcache* cache, uint32_t flags, size_t offset, size_t length,
                 const void* bytes) {
  return cache != nullptr && bytes != nullptr && HasOnly(flags, BLKCACHE_COLD) &&
         offset <= cache->block_size() && length <= cache->block_size() - offset;
}

// The first error, else BLKCACHE_MISS if either is that.
blkcache_status Combined(blkcache_status first, blkcache_status second) {
  return second != BLKCACHE_OK && first >= 0 ? second : first;
}

// Calls `run(keys, index of the first)` on each run of valid keys, and combines the results.
blkcache_status InRuns(const uint32_t* disks, const uint64_t* blocks, size_t count,
                       blkcache_status* results, auto run) {
  blkcache_status overall = BLKCACHE_OK;
  std::array<Key, blkcache::kMaxBatch> keys;
  for (size_t at = 0; at < count;) {
    const size_t most = std::min(count - at, keys.size());
    size_t valid = 0;
    for (; valid < most && IsValidKey(disks[at + valid], blocks[at + valid]); ++valid) {
      keys[valid] = MakeKey(disks[at + valid], blocks[at + valid]);
    }
    overall = Combined(overall, run(std::span<const Key>(keys.data(), valid), at));
    at += valid;
    if (valid < most) overall = Combined(overall, results[at++] = BLKCACHE_ERROR_KEY);
  }
  return overall;
}

blkcache_status Allocating(auto call) {
  try {
    call();
    return BLKCACHE_OK;
  } catch (const std::bad_alloc&) {
    return BLKCACHE_ERROR_NO_MEMORY;
  }
}

}  // namespace

const char* blkcache_status_message(blkcache_status status) {
  switch (status) {
    case BLKCACHE_OK:
      return "success";
    case BLKCACHE_MISS:
      return "the block is not in the cache";
    case BLKCACHE_EXISTS:
      return "the block is already in the cache";
    case BLKCACHE_FILLING:
      return "the block is being filled";
    case BLKCACHE_ERROR_ARGUMENT:
      return "a pointer, flag or range is wrong, or a struct was not started "
             "from its _INIT macro";
    case BLKCACHE_ERROR_NO_MEMORY:
      return "out of memory";
    case BLKCACHE_ERROR_ALL_PINNED:
      return "no room, since every block is pinned";
    case BLKCACHE_ERROR_LOAD:
      return "the loader failed";
    case BLKCACHE_ERROR_KEY:
      return "the disk must be below 2^16 and the block below 2^48";
    case BLKCACHE_ERROR_CAPACITY:
      return "the capacity must be from 1 to 2^31 blocks";
    case BLKCACHE_ERROR_BLOCK_SIZE:
      return "the block size must be from 1 byte to 16 MiB";
    case BLKCACHE_ERROR_POLICY:
      return "the policy's name is unknown, or a custom policy lacks a callback";
    case BLKCACHE_ERROR_LEVELS:
      return "the levels' percentages must sum to 100";
    case BLKCACHE_ERROR_PIN_LIMIT:
      return "the block has a million pins already";
  }
  return "unknown status";
}

const char* blkcache_version() { return BLKCACHE_VERSION; }

const char* blkcache_policy_name(size_t index) {
  const auto& names = blk::policy::Registry::kNames;
  return index < names.size() ? names[index] : nullptr;
}

blkcache_status blkcache_create(const blkcache_options* options, blkcache** cache) {
  if (cache != nullptr) *cache = nullptr;
  if (options == nullptr || cache == nullptr) return BLKCACHE_ERROR_ARGUMENT;
  blk::engine::Config config{};
  if (const auto status = blk::ReadOptions(*options, config); status != BLKCACHE_OK) return status;
  return Allocating([&] { *cache = new blkcache(config); });
}

void blkcache_destroy(blkcache* cache) { delete cache; }

size_t blkcache_block_size(const blkcache* cache) {
  return cache == nullptr ? 0 : cache->block_size();
}

blkcache_status blkcache_resize(blkcache* cache, size_t capacity) {
  if (cache == nullptr) return BLKCACHE_ERROR_ARGUMENT;
  if (!blk::IsValidCapacity(capacity)) return BLKCACHE_ERROR_CAPACITY;
  return Allocating([&] { cache->Resize(capacity); });
}

[[gnu::flatten]] blkcache_status blkcache_lookup(blkcache* cache, uint32_t disk, uint64_t block,
                                                 void* out) {
  return WithKey(cache, disk, block, out != nullptr,
                 [&](Key key) { return cache->Lookup(key, out); });
}

blkcache_status blkcache_lookup_batch(blkcache* cache, const uint32_t* disks,
                                      const uint64_t* blocks, size_t count, void* out,
                                      blkcache_status* results) {
  const bool has_buffers =
      disks != nullptr && blocks != nullptr && out != nullptr && results != nullptr;
  if (cache == nullptr || (count != 0 && !has_buffers)) return BLKCACHE_ERROR_ARGUMENT;

  return InRuns(disks, blocks, count, results, [&](std::span<const Key> keys, size_t at) {
    return cache->LookupMany(keys, static_cast<std::byte*>(out) + at * cache->block_size(),
                             results + at)
               ? BLKCACHE_OK
               : BLKCACHE_MISS;
  });
}

[[gnu::flatten]] blkcache_status blkcache_lookup_part(blkcache* cache, uint32_t disk,
                                                      uint64_t block, uint32_t flags, size_t offset,
                                                      size_t length, void* out) {
  return WithKey(cache, disk, block, IsValidPart(cache, flags, offset, length, out), [&](Key key) {
    return cache->LookupPart(key, offset, length, out, WarmthOf(flags));
  });
}

blkcache_status blkcache_lookup_or_load(blkcache* cache, uint32_t disk, uint64_t block, void* out,
                                        blkcache_loader loader, void* context) {
  return WithKey(cache, disk, block, out != nullptr && loader != nullptr,
                 [&](Key key) { return cache->LookupOrLoad(key, out, loader, context); });
}

blkcache_status blkcache_contains(blkcache* cache, uint32_t disk, uint64_t block) {
  return WithKey(cache, disk, block, true,
                 [&](Key key) { return cache->Peek(key, nullptr) ? BLKCACHE_OK : BLKCACHE_MISS; });
}

[[gnu::flatten]] blkcache_status blkcache_pin(blkcache* cache, uint32_t disk, uint64_t block,
                                              const void** data) {
  if (cache != nullptr && data != nullptr && IsValidKey(disk, block)) [[likely]]
    return cache->Pin(MakeKey(disk, block), data);
  return blkcache_pin_cold(cache, disk, block, data);  // which refuses it in the same way
}

blkcache_status blkcache_pin_batch(blkcache* cache, const uint32_t* disks, const uint64_t* blocks,
                                   size_t count, const void** data, blkcache_status* results) {
  if (data != nullptr) std::fill_n(data, count, nullptr);
  const bool has_buffers =
      disks != nullptr && blocks != nullptr && data != nullptr && results != nullptr;
  if (cache == nullptr || (count != 0 && !has_buffers)) return BLKCACHE_ERROR_ARGUMENT;
  return InRuns(disks, blocks, count, results, [&](std::span<const Key> keys, size_t at) {
    cache->PinMany(keys, data + at, results + at);
    blkcache_status overall = BLKCACHE_OK;
    for (const blkcache_status status : std::span(results + at, keys.size()))
      overall = Combined(overall, status);
    return overall;
  });
}

[[gnu::flatten]] void blkcache_unpin(blkcache* cache, const void* data) {
  if (cache != nullptr && data != nullptr) cache->Unpin(data);
}

blkcache_status blkcache_insert(blkcache* cache, uint32_t disk, uint64_t block, const void* data) {
  return Write(cache, disk, block, data, blkcache::kInsert);
}

blkcache_status blkcache_update(blkcache* cache, uint32_t disk, uint64_t block, const void* data) {
  return Write(cache, disk, block, data, blkcache::kUpdate);
}

blkcache_status blkcache_put(blkcache* cache, uint32_t disk, uint64_t block, const void* data) {
  return Write(cache, disk, block, data, blkcache::kInsertOrUpdate);
}

blkcache_status blkcache_lookup_cold(blkcache* cache, uint32_t disk, uint64_t block, void* out) {
  return WithKey(cache, disk, block, out != nullptr,
                 [&](Key key) { return cache->LookupSlowly(key, out, Warmth::kCold); });
}

blkcache_status blkcache_pin_cold(blkcache* cache, uint32_t disk, uint64_t block,
                                  const void** data) {
  if (data != nullptr) *data = nullptr;
  return WithKey(cache, disk, block, data != nullptr,
                 [&](Key key) { return cache->PinSlowly(key, data, Warmth::kCold); });
}

blkcache_status blkcache_insert_cold(blkcache* cache, uint32_t disk, uint64_t block,
                                     const void* data) {
  return Write(cache, disk, block, data, blkcache::kInsert, Warmth::kCold);
}

blkcache_status blkcache_put_cold(blkcache* cache, uint32_t disk, uint64_t block,
                                  const void* data) {
  return Write(cache, disk, block, data, blkcache::kInsertOrUpdate, Warmth::kCold);
}

blkcache_status blkcache_update_part(blkcache* cache, uint32_t disk, uint64_t block, uint32_t flags,
                                     size_t offset, size_t length, const void* data) {
  return WithKey(cache, disk, block, IsValidPart(cache, flags, offset, length, data), [&](Key key) {
    return cache->UpdatePart(key, {data, offset, length}, WarmthOf(flags));
  });
}

blkcache_status blkcache_pin_or_load(blkcache* cache, uint32_t disk, uint64_t block, uint32_t flags,
                                     const void** data, blkcache_loader loader, void* context) {
  if (data != nullptr) *data = nullptr;
  const bool valid = data != nullptr && loader != nullptr && HasOnly(flags, BLKCACHE_COLD);
  return WithKey(cache, disk, block, valid, [&](Key key) {
    return cache->PinOrLoad(key, WarmthOf(flags), loader, context, data);
  });
}

blkcache_status blkcache_reserve(blkcache* cache, uint32_t disk, uint64_t block, uint32_t flags,
                                 void** data) {
  if (data != nullptr) *data = nullptr;
  return WithKey(cache, disk, block, data != nullptr && HasOnly(flags, BLKCACHE_COLD),
                 [&](Key key) { return cache->Reserve(key, WarmthOf(flags), data); });
}

blkcache_status blkcache_commit(blkcache* cache, void* data, uint32_t flags) {
  if (cache == nullptr || !HasOnly(flags, BLKCACHE_KEEP_PIN)) return BLKCACHE_ERROR_ARGUMENT;
  const blkcache_status status = cache->Commit(data);
  if (status >= 0 && (flags & BLKCACHE_KEEP_PIN) == 0) cache->Unpin(data);
  return status;
}

void blkcache_abandon(blkcache* cache, void* data) {
  if (cache != nullptr) cache->Abandon(data);
}

blkcache_status blkcache_wait(blkcache* cache, uint32_t disk, uint64_t block) {
  return WithKey(cache, disk, block, true, [&](Key key) { return cache->Wait(key); });
}

blkcache_status blkcache_erase(blkcache* cache, uint32_t disk, uint64_t block) {
  return WithKey(cache, disk, block, true, [&](Key key) { return cache->Erase(key); });
}

blkcache_status blkcache_erase_range(blkcache* cache, uint32_t disk, uint64_t first,
                                     uint64_t count) {
  return WithKey(cache, disk, first, true, [&](Key key) {
    if (count != 0) cache->EraseBetween(key, key + std::min(count - 1, BLKCACHE_MAX_BLOCK - first));
    return BLKCACHE_OK;
  });
}

blkcache_status blkcache_erase_disk(blkcache* cache, uint32_t disk) {
  return blkcache_erase_range(cache, disk, 0, UINT64_MAX);
}

blkcache_status blkcache_get_counters(blkcache* cache, blkcache_counters* counters) {
  if (cache == nullptr || counters == nullptr) return BLKCACHE_ERROR_ARGUMENT;
  return blk::WriteSized(cache->Counters(), counters) ? BLKCACHE_OK : BLKCACHE_ERROR_ARGUMENT;
}
