// A cache that has been filled for a workload, and plays it a slice at a time.

#pragma once

#include <benchmark/benchmark.h>

#include <span>

#include "bench/contenders.h"
#include "bench/workloads.h"

namespace bench {

class Arena {
 public:
  virtual ~Arena() = default;

  // `wanted`, or what the cache does for lack of that call.
  virtual Operation Nearest(Operation wanted) const = 0;

  // Plays that slice of the endless stream, from any thread. Returns the hits.
  virtual size_t Play(Operation operation, size_t slice) = 0;
};

template <class Cache>
class ArenaOf final : public Arena {
 public:
  ArenaOf(std::unique_ptr<Cache> cache, const Workload& workload, const Script& script)
      : cache_(std::move(cache)), slice_size_(workload.slice), stream_(script.stream) {
    const std::vector<char> block(workload.geometry.block_size, 1);
    for (const uint64_t key : script.fill) {
      cache_->Insert(key, block.data());
      if (pins_.size() == workload.pinned) continue;
      if (const auto handle = cache_->Pin(key)) pins_.push_back(handle);
    }
  }

  ~ArenaOf() override {
    for (const auto handle : pins_) cache_->Unpin(handle);
  }

  Operation Nearest(Operation wanted) const override {
    if constexpr (kIsOurs) {
      const Library& library = cache_->library();
      const bool lacks = (wanted == Operation::kPinBatch && library.pin_batch == nullptr) ||
                         (wanted == Operation::kPart && library.lookup_part == nullptr);
      if (!lacks) return wanted;
    }
    return Plain(wanted);
  }

  size_t Play(Operation operation, size_t slice) override {
    const size_t first = slice * slice_size_;
    const Slice keys = stream_.subspan(first % stream_.size(), slice_size_);
    alignas(4096) std::array<char, kBatch * 256> buffer{};
    if constexpr (kIsOurs) {
      if (operation == Operation::kCopyBatch) return CopyBatches(*cache_, keys, buffer.data());
      if (operation == Operation::kPinBatch) return PinBatches(*cache_, keys, buffer.data());
      if (operation == Operation::kPart) return CopyParts(*cache_, keys, buffer.data());
    }
    if (operation == Operation::kCopy) return Copy(*cache_, keys, buffer.data());
    if (operation == Operation::kPin) return Pin(*cache_, keys, buffer.data());
    if (operation == Operation::kCopyOrInsert) return CopyOrInsert(*cache_, keys, buffer.data());
    for (size_t step = 0; step < slice_size_; ++step) {
      cache_->Insert(kFirstNewKey + first + step, buffer.data());
    }
    return 0;
  }

 private:
  using Slice = std::span<const uint64_t>;

  static constexpr bool kIsOurs = std::is_same_v<Cache, Blkcache>;
  static constexpr size_t kBatch = 32;
  static constexpr std::array<uint32_t, kBatch> kDisks{};
  static constexpr uint64_t kFirstNewKey = uint64_t{1} << 40;

  static size_t Copy(Cache& cache, Slice keys, char* out) {
    size_t hits = 0;
    for (const uint64_t key : keys) {
      hits += cache.Copy(key, out);
      benchmark::DoNotOptimize(out);
    }
    return hits;
  }

  static size_t Pin(Cache& cache, Slice keys, char* out) {
    size_t hits = 0;
    for (const uint64_t key : keys) {
      const auto handle = cache.Pin(key);
      if (handle == nullptr) continue;
      std::memcpy(out, cache.Bytes(handle), sizeof(uint64_t));
      benchmark::DoNotOptimize(out);
      cache.Unpin(handle);
      ++hits;
    }
    return hits;
  }

  static size_t CopyOrInsert(Cache& cache, Slice keys, char* block) {
    size_t hits = 0;
    for (const uint64_t key : keys) {
      if (cache.Copy(key, block)) {
        ++hits;
      } else {
        cache.Insert(key, block);
      }
      benchmark::DoNotOptimize(block);
    }
    return hits;
  }

  static size_t CopyBatches(Blkcache& cache, Slice keys, char* out) {
    std::array<blkcache_status, kBatch> results{};
    size_t hits = 0;
    for (size_t at = 0; at < keys.size(); at += kBatch) {
      cache.library().lookup_batch(cache.get(), kDisks.data(), &keys[at], kBatch, out,
                                   results.data());
      for (const blkcache_status result : results) hits += result == BLKCACHE_OK;
    }
    return hits;
  }

  static size_t PinBatches(Blkcache& cache, Slice keys, char* out) {
    std::array<const void*, kBatch> pins{};
    std::array<blkcache_status, kBatch> results{};
    size_t hits = 0;
    for (size_t at = 0; at < keys.size(); at += kBatch) {
      cache.library().pin_batch(cache.get(), kDisks.data(), &keys[at], kBatch, pins.data(),
                                results.data());
      for (const void* pin : pins) {
        if (pin == nullptr) continue;
        std::memcpy(out, pin, sizeof(uint64_t));
        benchmark::DoNotOptimize(out);
        cache.Unpin(pin);
        ++hits;
      }
    }
    return hits;
  }

  static size_t CopyParts(Blkcache& cache, Slice keys, char* out) {
    size_t hits = 0;
    for (const uint64_t key : keys) {
      hits += cache.library().lookup_part(cache.get(), 0, key, 0, 0, sizeof(uint64_t), out) ==
              BLKCACHE_OK;
      benchmark::DoNotOptimize(out);
    }
    return hits;
  }

  std::unique_ptr<Cache> cache_;
  size_t slice_size_;
  Slice stream_;
  std::vector<typename Cache::Handle> pins_;
};

}  // namespace bench
