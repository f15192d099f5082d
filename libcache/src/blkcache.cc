// The handle API: checks arguments, and keeps exceptions from crossing into C.

#include "blkcache.h"

#include <algorithm>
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

// Enough memory accesses to keep the processor busy, and few enough to stay in its first cache.
constexpr size_t kPrefetchDistance = 8;

constexpr bool IsValidKey(uint32_t disk, uint64_t block) {
  return (disk / (BLKCACHE_MAX_DISK + 1) | block / (BLKCACHE_MAX_BLOCK + 1)) == 0;
}

// `has_buffers` says that the call's other pointers are set.
blkcache_status WithKey(blkcache* cache, uint32_t disk, uint64_t block, bool has_buffers,
                        auto call) {
  if (cache == nullptr || !has_buffers) [[unlikely]]
    return BLKCACHE_ERROR_ARGUMENT;
  if (!IsValidKey(disk, block)) [[unlikely]]
    return BLKCACHE_ERROR_KEY;
  return call(MakeKey(disk, block));
}

blkcache_status Write(blkcache* cache, uint32_t disk, uint64_t block, const void* data,
                      blkcache::WriteMode mode) {
  return WithKey(cache, disk, block, data != nullptr,
                 [&](Key key) { return cache->Write(key, data, mode); });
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
    case BLKCACHE_ERROR_ARGUMENT:
      return "a pointer is NULL, or a struct was not started from its _INIT macro";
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

  // Each key passes three stages, kPrefetchDistance steps apart. An `i` below 0 wraps past `count`.
  blkcache_status overall = BLKCACHE_OK;
  for (size_t step = 0; step < count + 2 * kPrefetchDistance; ++step) {
    size_t i = step;
    if (i < count) cache->PrefetchIndex(MakeKey(disks[i], blocks[i]));
    i -= kPrefetchDistance;
    if (i < count) cache->PrefetchBlock(MakeKey(disks[i], blocks[i]));
    i -= kPrefetchDistance;
    if (i >= count) continue;
    void* block = static_cast<std::byte*>(out) + i * cache->block_size();
    results[i] = blkcache_lookup(cache, disks[i], blocks[i], block);
    if (overall >= 0 && results[i] != BLKCACHE_OK) overall = results[i];
  }
  return overall;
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
  if (data != nullptr) *data = nullptr;
  return WithKey(cache, disk, block, data != nullptr,
                 [&](Key key) { return cache->Pin(key, data); });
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
