// The caches that race, behind one shape of call. Pin() gives null on a miss.

#pragma once

#include <leveldb/cache.h>
#include <rocksdb/cache.h>
#include <rocksdb/version.h>
#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <stdexcept>

#include "bench/library.h"
#include "bench/workloads.h"

#if ROCKSDB_MAJOR >= 8
#include <rocksdb/advanced_cache.h>
#endif

namespace bench {

// Through a shared library, with default options.
class Blkcache {
 public:
  using Handle = const void*;

  Blkcache(const Library& library, Geometry geometry) : library_(library) {
    blkcache_options options = BLKCACHE_OPTIONS_INIT;
    options.struct_size = offsetof(blkcache_options, flags);  // as much as every release knows
    options.capacity = geometry.capacity;
    options.block_size = geometry.block_size;
    Check(library_.create(&options, &cache_));
  }
  Blkcache(const Blkcache&) = delete;
  ~Blkcache() { library_.destroy(cache_); }

  blkcache* get() { return cache_; }
  const Library& library() const { return library_; }

  bool Copy(uint64_t key, void* out) { return library_.lookup(cache_, 0, key, out) == BLKCACHE_OK; }
  void Insert(uint64_t key, const void* data) { Check(library_.insert(cache_, 0, key, data)); }
  Handle Pin(uint64_t key) {
    const void* data = nullptr;
    library_.pin(cache_, 0, key, &data);
    return data;
  }
  const void* Bytes(Handle handle) { return handle; }
  void Unpin(Handle handle) { library_.unpin(cache_, handle); }
  void Resize(size_t capacity) { Check(library_.resize(cache_, capacity)); }

 private:
  void Check(blkcache_status status) const {
    if (status < 0) throw std::runtime_error(library_.status_message(status));
  }

  Library library_;
  blkcache* cache_ = nullptr;
};

#if ROCKSDB_MAJOR >= 8
inline const rocksdb::Cache::CacheItemHelper kRocksHelper(rocksdb::CacheEntryRole::kDataBlock,
                                                          [](void* block,
                                                             rocksdb::MemoryAllocator*) {
                                                            delete[] static_cast<char*>(block);
                                                          });
#endif

// RocksDB's and LevelDB's caches hold pointers, so a miss allocates and copies.
template <class Cache, class Slice>
class PointerCache {
 public:
  using Handle = typename Cache::Handle*;

  PointerCache(std::shared_ptr<Cache> cache, Geometry geometry)
      : cache_(std::move(cache)), block_size_(geometry.block_size) {}

  bool Copy(uint64_t key, void* out) {
    const Handle handle = Pin(key);
    if (handle == nullptr) return false;
    std::memcpy(out, Bytes(handle), block_size_);
    Unpin(handle);
    return true;
  }

  void Insert(uint64_t key, const void* data) {
    void* copy = std::memcpy(new char[block_size_], data, block_size_);
    if constexpr (std::is_same_v<Cache, leveldb::Cache>) {
      Unpin(cache_->Insert(WideKey(key), copy, block_size_, Delete));
    } else {
#if ROCKSDB_MAJOR >= 8
      cache_->Insert(WideKey(key), copy, &kRocksHelper, block_size_).PermitUncheckedError();
#else
      cache_->Insert(WideKey(key), copy, block_size_, Delete).PermitUncheckedError();
#endif
    }
  }

  Handle Pin(uint64_t key) { return cache_->Lookup(WideKey(key)); }
  const void* Bytes(Handle handle) { return cache_->Value(handle); }
  void Unpin(Handle handle) { cache_->Release(handle); }

  void Resize(size_t capacity) requires std::is_same_v<Cache, rocksdb::Cache> {
    cache_->SetCapacity(capacity * block_size_);
  }

 private:
  static void Delete(const Slice& /*key*/, void* block) { delete[] static_cast<char*>(block); }

  // HyperClockCache takes only keys of 16 bytes; LevelDB hashes the shortest quickest.
  struct WideKey {
    explicit WideKey(uint64_t key) : words{key, 0} {}
    operator Slice() const {
      return {reinterpret_cast<const char*>(words.data()),
              std::is_same_v<Cache, leveldb::Cache> ? sizeof(uint64_t) : sizeof(words)};
    }
    std::array<uint64_t, 2> words;
  };

  std::shared_ptr<Cache> cache_;
  size_t block_size_;
};

using RocksDb = PointerCache<rocksdb::Cache, rocksdb::Slice>;
using LevelDb = PointerCache<leveldb::Cache, leveldb::Slice>;

// Neither RocksDB cache is charged for its metadata, so each holds as many blocks as blkcache.
inline std::unique_ptr<RocksDb> MakeHyperClock(Geometry geometry, int shard_bits) {
  rocksdb::HyperClockCacheOptions options(geometry.capacity * geometry.block_size,
                                          geometry.block_size, shard_bits);
  options.metadata_charge_policy = rocksdb::kDontChargeCacheMetadata;
  return std::make_unique<RocksDb>(options.MakeSharedCache(), geometry);
}

inline constexpr bool kHasAutoHyperClock = ROCKSDB_MAJOR >= 9;

// The kind whose table grows by itself. Requires kHasAutoHyperClock.
inline std::unique_ptr<RocksDb> MakeAutoHyperClock(Geometry geometry, int shard_bits) {
  rocksdb::HyperClockCacheOptions options(geometry.capacity * geometry.block_size, 0, shard_bits);
  options.metadata_charge_policy = rocksdb::kDontChargeCacheMetadata;
#if ROCKSDB_MAJOR >= 9
  // By default its table would stop growing before it held that many small blocks.
  options.min_avg_entry_charge = std::min(options.min_avg_entry_charge, geometry.block_size);
#endif
  return std::make_unique<RocksDb>(options.MakeSharedCache(), geometry);
}

inline std::unique_ptr<RocksDb> MakeRocksLru(Geometry geometry, int shard_bits,
                                             double high_priority_share) {
  rocksdb::LRUCacheOptions options(geometry.capacity * geometry.block_size, shard_bits, false,
                                   high_priority_share);
  options.metadata_charge_policy = rocksdb::kDontChargeCacheMetadata;
  options.use_adaptive_mutex = true;
  return std::make_unique<RocksDb>(rocksdb::NewLRUCache(options), geometry);
}

inline std::unique_ptr<LevelDb> MakeLevelDb(Geometry geometry) {
  std::shared_ptr<leveldb::Cache> cache(
      leveldb::NewLRUCache(geometry.capacity * geometry.block_size));
  return std::make_unique<LevelDb>(std::move(cache), geometry);
}

// The floor: no index, no lock and no miss, in huge pages. The capacity is a power of two.
class BareArray {
 public:
  using Handle = const void*;

  explicit BareArray(Geometry geometry) : geometry_(geometry) {
    constexpr size_t kHugePageSize = size_t{2} << 20;
    const size_t size = geometry.capacity * geometry.block_size;
    blocks_.reset(static_cast<char*>(std::aligned_alloc(kHugePageSize, size)));
    if (!blocks_) throw std::bad_alloc();
    madvise(blocks_.get(), size, MADV_HUGEPAGE);
    std::memset(blocks_.get(), 0, size);
  }

  bool Copy(uint64_t key, void* out) {
    std::memcpy(out, At(key), geometry_.block_size);
    return true;
  }
  void Insert(uint64_t key, const void* data) { std::memcpy(At(key), data, geometry_.block_size); }
  Handle Pin(uint64_t key) { return At(key); }
  const void* Bytes(Handle handle) { return handle; }
  void Unpin(Handle /*handle*/) {}

 private:
  char* At(uint64_t key) {
    return &blocks_[(key & (geometry_.capacity - 1)) * geometry_.block_size];
  }

  Geometry geometry_;
  std::unique_ptr<char[], decltype(&std::free)> blocks_{nullptr, std::free};
};

}  // namespace bench
