// A cache that has been prepared for a workload, and plays it a slice at a time.

#pragma once

#include <benchmark/benchmark.h>

#include <span>

#include "bench/contenders.h"
#include "bench/key_streams.h"

namespace bench {

inline constexpr size_t kMaxThreads = 2;

enum class Operation { kCopy, kCopyBatch, kPin, kCopyOrInsert, kInsertNew };

struct Workload {
  const char* name;
  Operation operation;
  Geometry geometry;
  uint32_t universe;
  double skew;
  size_t slice;  // a power of two: the operations of one thread in one repetition
  size_t pinned = 0;
};

// One for each thread, and far longer than any cache remembers.
using Streams = std::array<Keys, kMaxThreads>;

inline Streams MakeStreams(const Workload& workload) {
  constexpr size_t kLength = size_t{1} << 22;
  return {ZipfKeys(workload.universe, workload.skew, kLength, 1),
          ZipfKeys(workload.universe, workload.skew, kLength, 2)};
}

template <class Cache>
class Arena {
 public:
  Arena(std::unique_ptr<Cache> cache, const Workload& workload, const Streams& streams)
      : cache_(std::move(cache)), workload_(workload), streams_(streams) {
    const std::vector<char> block(workload.geometry.block_size, 1);
    if (workload.operation == Operation::kCopyOrInsert) {
      while (played_[0] < 16 * workload.geometry.capacity) PlaySlice(0);
      return;
    }
    const auto capacity = static_cast<uint32_t>(workload.geometry.capacity);
    const bool fills = workload.operation == Operation::kInsertNew;
    for (const uint32_t key : Shuffled(fills ? capacity : workload.universe, 1)) {
      cache_->Insert(key, block.data());
      if (pins_.size() == workload.pinned) continue;
      if (const auto handle = cache_->Pin(key)) pins_.push_back(handle);
    }
  }

  ~Arena() {
    for (const auto handle : pins_) cache_->Unpin(handle);
  }

  // Returns the hits.
  size_t PlaySlice(size_t thread) {
    const size_t first = played_[thread];
    played_[thread] += workload_.slice;
    const std::span keys(&streams_[thread][first % streams_[thread].size()], workload_.slice);
    alignas(4096) std::array<char, kBatch * 256> buffer{};
    switch (workload_.operation) {
      case Operation::kCopy:
        return Copy(*cache_, keys, buffer.data());
      case Operation::kCopyBatch:
        return CopyBatches(*cache_, keys, buffer.data());
      case Operation::kPin:
        return Pin(*cache_, keys, buffer.data());
      case Operation::kCopyOrInsert:
        return CopyOrInsert(*cache_, keys, buffer.data());
      case Operation::kInsertNew:
        for (size_t step = 0; step < workload_.slice; ++step) {
          cache_->Insert((thread + 1) << 40 | (first + step), buffer.data());
        }
    }
    return 0;
  }

 private:
  static constexpr size_t kBatch = 32;

  static size_t Copy(Cache& cache, std::span<const uint32_t> keys, char* out) {
    size_t hits = 0;
    for (const uint32_t key : keys) {
      hits += cache.Copy(key, out);
      benchmark::DoNotOptimize(out);
    }
    return hits;
  }

  static size_t CopyBatches(Cache& cache, std::span<const uint32_t> keys, char* out) {
    if constexpr (std::is_same_v<Cache, Blkcache>) {
      const std::array<uint32_t, kBatch> disks{};
      std::array<uint64_t, kBatch> blocks{};
      std::array<blkcache_status, kBatch> results{};
      size_t hits = 0;
      for (size_t at = 0; at < keys.size(); at += kBatch) {
        std::copy_n(&keys[at], kBatch, blocks.begin());
        blkcache_lookup_batch(cache.get(), disks.data(), blocks.data(), kBatch, out,
                              results.data());
        for (const blkcache_status result : results) hits += result == BLKCACHE_OK;
      }
      return hits;
    }
    return Copy(cache, keys, out);  // no peer has such a call
  }

  static size_t Pin(Cache& cache, std::span<const uint32_t> keys, char* out) {
    size_t hits = 0;
    for (const uint32_t key : keys) {
      const auto handle = cache.Pin(key);
      if (handle == nullptr) continue;
      std::memcpy(out, cache.Bytes(handle), sizeof(uint64_t));
      benchmark::DoNotOptimize(out);
      cache.Unpin(handle);
      ++hits;
    }
    return hits;
  }

  static size_t CopyOrInsert(Cache& cache, std::span<const uint32_t> keys, char* block) {
    size_t hits = 0;
    for (const uint32_t key : keys) {
      if (cache.Copy(key, block)) {
        ++hits;
      } else {
        cache.Insert(key, block);
      }
      benchmark::DoNotOptimize(block);
    }
    return hits;
  }

  std::unique_ptr<Cache> cache_;
  const Workload& workload_;
  const Streams& streams_;
  std::array<size_t, kMaxThreads> played_{};
  std::vector<typename Cache::Handle> pins_;
};

}  // namespace bench
