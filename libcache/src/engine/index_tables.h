// The memory of a level's indexes. A resize moves the shards to another table, but a lookup that
// takes no lock may still be reading the old one. So a retired table gives up its pages but keeps
// its addresses, and serves a later resize.

#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <forward_list>
#include <utility>

#include "libcache/src/index.h"
#include "libcache/src/mapping.h"

namespace blk::engine {

// The indexes of all shards, side by side.
class IndexTable {
 public:
  IndexTable(size_t shards, size_t bytes)
      : shard_bits_(std::countr_zero(shards)), memory_(Mapping::Closed(bytes)) {}

  Index Of(size_t shard) const {
    const uint32_t count = bucket_count_.load(std::memory_order_relaxed) >> shard_bits_;
    return {buckets() + shard * count, count, shard_bits_};
  }

  // That of the hash's shard, however many shards the cache has by now.
  Index For(uint64_t hash) const { return Of(hash >> 1 >> (63 - shard_bits_)); }

  // Gives every hash the same first bucket as its shard's index does, in fewer steps.
  Index Whole() const { return {buckets(), bucket_count_.load(std::memory_order_relaxed)}; }

 private:
  friend class IndexTables;

  Index::Bucket* buckets() const { return reinterpret_cast<Index::Bucket*>(memory_.data()); }

  void Open(size_t bytes) {
    const bool is_large = bytes > Mapping::kHugePageSize / 2;
    Mapping::AllowHugePages(memory_.data(), memory_.data() + memory_.size(), is_large);
    Mapping::Open(memory_.data(), memory_.data() + bytes);
  }

  void Clear() {
    const size_t used = Mapping::RoundUpToPage(bucket_count_ * sizeof(Index::Bucket));
    if (!Mapping::Release(memory_.data(), memory_.data() + used)) {
      std::fill_n(memory_.data(), used, std::byte{0});
    }
    Close();
  }

  void Close() { Mapping::Close(memory_.data(), memory_.data() + memory_.size()); }

  std::atomic<uint32_t> bucket_count_ = 0;
  const int shard_bits_;
  Mapping memory_;
};

// For one thread at a time.
class IndexTables {
 public:
  // At first, a table of no buckets.
  const IndexTable& current() const { return *current_; }

  // Readies an empty table besides the current one. Throws std::bad_alloc.
  const IndexTable& PrepareNext(size_t shards, uint32_t buckets_per_shard) {
    const size_t bytes = shards * buckets_per_shard * sizeof(Index::Bucket);
    for (IndexTable& table : tables_) {
      const bool fits = table.memory_.size() >= bytes && size_t{1} << table.shard_bits_ == shards;
      if (&table != current_ && fits) next_ = &table;
    }
    // Powers of two bound the addresses held, whatever the sequence of sizes.
    next_is_new_ = next_ == nullptr;
    if (next_is_new_) next_ = &tables_.emplace_front(shards, std::bit_ceil(bytes));
    next_->Open(bytes);
    next_->bucket_count_.store(static_cast<uint32_t>(shards * buckets_per_shard),
                               std::memory_order_relaxed);
    return *next_;
  }

  void RetireCurrent() {
    current_->Clear();
    current_ = std::exchange(next_, nullptr);
  }

  // Undoes a PrepareNext() whose table was never used, if there is one.
  void DropNext() {
    if (next_ != nullptr) next_is_new_ ? tables_.pop_front() : next_->Close();
    next_ = nullptr;
  }

 private:
  std::forward_list<IndexTable> tables_;
  IndexTable* current_ = &tables_.emplace_front(1, 0);
  IndexTable* next_ = nullptr;
  bool next_is_new_ = false;
};

}  // namespace blk::engine
