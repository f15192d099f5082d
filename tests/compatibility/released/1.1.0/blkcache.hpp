// blkcache.h for C++20: the cache and its pins clean up after themselves, buffers carry their
// size, and errors are exceptions. The promises and the meaning of each call are in blkcache.h.

#ifndef BLKCACHE_HPP_
#define BLKCACHE_HPP_

#include <cstddef>
#include <cstdint>
#include <exception>
#include <memory>
#include <span>
#include <stdexcept>

#include "blkcache.h"

namespace blk {

// A negative status. A buffer of the wrong size is BLKCACHE_ERROR_ARGUMENT.
class Error : public std::runtime_error {
 public:
  explicit Error(blkcache_status status) : Error(status, blkcache_status_message(status)) {}
  Error(blkcache_status status, const char* message) : runtime_error(message), status_(status) {}

  blkcache_status status() const noexcept { return status_; }

 private:
  blkcache_status status_;
};

// Keeps a block's bytes valid and unchanged. It must not outlive its cache.
class PinnedBlock {
 public:
  PinnedBlock() = default;

  // False after a miss, a move or Reset().
  explicit operator bool() const noexcept { return data_ != nullptr; }

  std::span<const std::byte> bytes() const noexcept {
    return {data_.get(), data_ ? blkcache_block_size(data_.get_deleter().cache) : 0};
  }

  void Reset() noexcept { data_.reset(); }

 private:
  friend class Cache;
  friend class Reservation;

  struct Unpinner {
    blkcache* cache;
    void operator()(const std::byte* data) const noexcept { blkcache_unpin(cache, data); }
  };

  PinnedBlock(blkcache* cache, const void* data)
      : data_(static_cast<const std::byte*>(data), Unpinner{cache}) {}

  std::unique_ptr<const std::byte, Unpinner> data_;
};

// Cache memory to be filled with a block. It is abandoned unless it is committed, so keep it until
// the I/O has ended. It must not outlive its cache.
class Reservation {
 public:
  Reservation() = default;

  // False if nothing was reserved, and after a move, a commit or Abandon().
  explicit operator bool() const noexcept { return data_ != nullptr; }

  // What blkcache_reserve() said: BLKCACHE_OK, BLKCACHE_EXISTS or BLKCACHE_FILLING.
  blkcache_status status() const noexcept { return status_; }

  std::span<std::byte> bytes() const noexcept {
    return {data_.get(), data_ ? blkcache_block_size(cache()) : 0};
  }

  // False if the fill was overtaken.
  bool Commit() { return End(0); }

  // The pin has the filled bytes, even if they were overtaken.
  [[nodiscard]] PinnedBlock CommitAndPin() {
    const void* data = data_.get();
    End(BLKCACHE_KEEP_PIN);
    return {cache(), data};
  }

  void Abandon() noexcept { data_.reset(); }

 private:
  friend class Cache;

  struct Abandoner {
    blkcache* cache;
    void operator()(std::byte* data) const noexcept { blkcache_abandon(cache, data); }
  };

  Reservation(blkcache* cache, void* data, blkcache_status status)
      : data_(static_cast<std::byte*>(data), Abandoner{cache}), status_(status) {}

  blkcache* cache() const noexcept { return data_.get_deleter().cache; }

  bool End(uint32_t flags) {
    const blkcache_status status = blkcache_commit(cache(), data_.release(), flags);
    if (status < 0) throw Error(status);
    return status == BLKCACHE_OK;
  }

  std::unique_ptr<std::byte, Abandoner> data_;
  blkcache_status status_ = BLKCACHE_MISS;
};

// A call that returns bool gives false for BLKCACHE_MISS and BLKCACHE_EXISTS.
class Cache {
 public:
  explicit Cache(const blkcache_options& options) : block_size_(options.block_size) {
    blkcache* cache = nullptr;
    Check(blkcache_create(&options, &cache));
    cache_.reset(cache);
  }

  Cache(size_t capacity, size_t block_size, const char* policy = nullptr)
      : Cache(OptionsFor(capacity, block_size, policy)) {}

  // For the calls of blkcache.h. The Cache still owns it.
  blkcache* handle() const noexcept { return cache_.get(); }
  size_t block_size() const noexcept { return block_size_; }

  bool Lookup(uint32_t disk, uint64_t block, std::span<std::byte> out) {
    return Check(blkcache_lookup(handle(), disk, block, Blocks(out)));
  }

  // Whether all hit. `out` has room for one block a key.
  bool LookupBatch(std::span<const uint32_t> disks, std::span<const uint64_t> blocks,
                   std::span<std::byte> out, std::span<blkcache_status> results) {
    if (blocks.size() != disks.size() || results.size() != disks.size()) {
      throw Error(BLKCACHE_ERROR_ARGUMENT, "a batch needs as many blocks and results as disks");
    }
    return Check(blkcache_lookup_batch(handle(), disks.data(), blocks.data(), disks.size(),
                                       Blocks(out, disks.size()), results.data()));
  }

  // On a miss, `load(out)` fills the block or throws. Its exception reaches this caller, and the
  // threads that waited for it get BLKCACHE_ERROR_LOAD.
  template <class Loader>
  void LookupOrLoad(uint32_t disk, uint64_t block, std::span<std::byte> out, Loader load) {
    auto fill = [&](void*) { load(out); };
    Check(blkcache_lookup_or_load(handle(), disk, block, Blocks(out), Call<decltype(fill)>, &fill));
  }

  // The same, but `load(bytes)` fills the cache's own memory.
  template <class Loader>
  [[nodiscard]] PinnedBlock PinOrLoad(uint32_t disk, uint64_t block, Loader load,
                                      uint32_t flags = 0) {
    auto fill = [&](void* out) { load(std::span(static_cast<std::byte*>(out), block_size_)); };
    const void* data = nullptr;
    Check(blkcache_pin_or_load(handle(), disk, block, flags, &data, Call<decltype(fill)>, &fill));
    return {handle(), data};
  }

  [[nodiscard]] Reservation Reserve(uint32_t disk, uint64_t block, uint32_t flags = 0) {
    void* data = nullptr;
    const blkcache_status status = blkcache_reserve(handle(), disk, block, flags, &data);
    Check(status);
    return {handle(), data, status};
  }

  bool Wait(uint32_t disk, uint64_t block) const {
    return Check(blkcache_wait(handle(), disk, block));
  }

  bool Contains(uint32_t disk, uint64_t block) const {
    return Check(blkcache_contains(handle(), disk, block));
  }

  [[nodiscard]] PinnedBlock Pin(uint32_t disk, uint64_t block) {
    const void* data = nullptr;
    Check(blkcache_pin(handle(), disk, block, &data));
    return {handle(), data};
  }

  bool Insert(uint32_t disk, uint64_t block, std::span<const std::byte> data) {
    return Check(blkcache_insert(handle(), disk, block, Blocks(data)));
  }
  bool Update(uint32_t disk, uint64_t block, std::span<const std::byte> data) {
    return Check(blkcache_update(handle(), disk, block, Blocks(data)));
  }
  bool UpdatePart(uint32_t disk, uint64_t block, size_t offset, std::span<const std::byte> data,
                  uint32_t flags = 0) {
    return Check(
        blkcache_update_part(handle(), disk, block, flags, offset, data.size(), data.data()));
  }
  void Put(uint32_t disk, uint64_t block, std::span<const std::byte> data) {
    Check(blkcache_put(handle(), disk, block, Blocks(data)));
  }

  bool LookupCold(uint32_t disk, uint64_t block, std::span<std::byte> out) {
    return Check(blkcache_lookup_cold(handle(), disk, block, Blocks(out)));
  }
  [[nodiscard]] PinnedBlock PinCold(uint32_t disk, uint64_t block) {
    const void* data = nullptr;
    Check(blkcache_pin_cold(handle(), disk, block, &data));
    return {handle(), data};
  }
  bool InsertCold(uint32_t disk, uint64_t block, std::span<const std::byte> data) {
    return Check(blkcache_insert_cold(handle(), disk, block, Blocks(data)));
  }
  void PutCold(uint32_t disk, uint64_t block, std::span<const std::byte> data) {
    Check(blkcache_put_cold(handle(), disk, block, Blocks(data)));
  }

  bool Erase(uint32_t disk, uint64_t block) { return Check(blkcache_erase(handle(), disk, block)); }
  void EraseRange(uint32_t disk, uint64_t first, uint64_t count) {
    Check(blkcache_erase_range(handle(), disk, first, count));
  }
  void EraseDisk(uint32_t disk) { Check(blkcache_erase_disk(handle(), disk)); }

  void Resize(size_t capacity) { Check(blkcache_resize(handle(), capacity)); }

  blkcache_counters Counters() const {
    blkcache_counters counters = BLKCACHE_COUNTERS_INIT;
    Check(blkcache_get_counters(handle(), &counters));
    return counters;
  }

 private:
  struct Destroyer {
    void operator()(blkcache* cache) const noexcept { blkcache_destroy(cache); }
  };

  static blkcache_options OptionsFor(size_t capacity, size_t block_size, const char* policy) {
    blkcache_options options = BLKCACHE_OPTIONS_INIT;
    options.capacity = capacity;
    options.block_size = block_size;
    options.policy = policy;
    return options;
  }

  template <class Fill>
  static int Call(void* fill, uint32_t /*disk*/, uint64_t /*block*/, void* out) {
    (*static_cast<Fill*>(fill))(out);
    return 0;
  }

  static bool Check(blkcache_status status) {
    if (status < 0) throw Error(status);
    return status == BLKCACHE_OK;
  }

  template <class Byte>
  Byte* Blocks(std::span<Byte> buffer, size_t count = 1) const {
    if (buffer.size() != count * block_size_) {
      throw Error(BLKCACHE_ERROR_ARGUMENT, "the buffer's size does not match the block size");
    }
    return buffer.data();
  }

  size_t block_size_;
  std::unique_ptr<blkcache, Destroyer> cache_;
};

}  // namespace blk

#endif  // BLKCACHE_HPP_
