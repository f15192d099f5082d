// A C++20 wrapper for blkcache.h. Destructors free the cache and release its pins and reservations,
// buffers are spans whose size is checked, and errors are exceptions.
//
// Each method calls the C function with the matching name: Cache::LookupPart() calls
// blkcache_lookup_part(), for example. blkcache.h defines the terms used here, and has the full
// contract of each call.

#ifndef BLKCACHE_HPP_
#define BLKCACHE_HPP_

#include <cstddef>
#include <cstdint>
#include <exception>
#include <memory>
#include <span>
#include <stdexcept>
#include <type_traits>
#include <utility>

#include "blkcache.h"

namespace blk {

// The exception that is thrown when a call returns a negative status. Passing a buffer of the wrong
// size throws it with the status BLKCACHE_ERROR_ARGUMENT.
class Error : public std::runtime_error {
 public:
  explicit Error(blkcache_status status) : Error(status, blkcache_status_message(status)) {}
  Error(blkcache_status status, const char* message) : runtime_error(message), status_(status) {}

  blkcache_status status() const noexcept { return status_; }

 private:
  blkcache_status status_;
};

// Owns one pin on a block, or is empty. The block's bytes stay valid and unchanged until the
// PinnedBlock is destroyed or reset. It can be moved but not copied, and must not outlive its
// cache.
class PinnedBlock {
 public:
  PinnedBlock() = default;

  // Returns true if this holds a pin. It is empty after a miss, a move from it, or Reset().
  explicit operator bool() const noexcept { return data_ != nullptr; }

  // Returns the pinned block, or an empty span if there is no pin.
  std::span<const std::byte> bytes() const noexcept {
    return {data_.get(), data_ ? blkcache_block_size(data_.get_deleter().cache) : 0};
  }

  // Releases the pin, if there is one.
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

// Owns a reserved slot, which is cache memory for you to fill with one block, or is empty. The
// destructor abandons a reservation that was not committed, so keep the object alive until your I/O
// into the slot has ended. It can be moved but not copied, and must not outlive its cache.
class Reservation {
 public:
  Reservation() = default;

  // Returns true if this holds a slot. It is empty if nothing was reserved, and after a move from
  // it, a commit or Abandon().
  explicit operator bool() const noexcept { return data_ != nullptr; }

  // Returns the result of blkcache_reserve(): BLKCACHE_OK, BLKCACHE_EXISTS or BLKCACHE_FILLING.
  blkcache_status status() const noexcept { return status_; }

  // Returns the memory to fill, or an empty span if there is no slot.
  std::span<std::byte> bytes() const noexcept {
    return {data_.get(), data_ ? blkcache_block_size(cache()) : 0};
  }

  // Ends the reservation and caches the bytes. Returns false, and caches nothing, if the fill was
  // overtaken, as it is by a write or erase of the block. Throws Error if this is empty.
  bool Commit() { return End(0); }

  // Like Commit(), but returns a pin on the bytes that you filled in, even if the fill was
  // overtaken.
  [[nodiscard]] PinnedBlock CommitAndPin() {
    const void* data = data_.get();
    End(BLKCACHE_KEEP_PIN);
    return {cache(), data};
  }

  // Ends the reservation, if there is one, and caches nothing.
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

// Owns a cache. A method that returns bool returns true for BLKCACHE_OK, and false for
// BLKCACHE_MISS or BLKCACHE_EXISTS. A method that returns a PinnedBlock returns an empty one on a
// miss. A span that holds a whole block must be exactly block_size() bytes long.
class Cache {
 public:
  explicit Cache(const blkcache_options& options) : block_size_(options.block_size) {
    blkcache* cache = nullptr;
    Check(blkcache_create(&options, &cache));
    cache_.reset(cache);
  }

  // `capacity` is in blocks, and `block_size` is in bytes. A null `policy` means the default.
  Cache(size_t capacity, size_t block_size, const char* policy = nullptr)
      : Cache(OptionsFor(capacity, block_size, policy)) {}

  // Returns the C handle, for calling blkcache.h directly. The Cache still owns the handle.
  blkcache* handle() const noexcept { return cache_.get(); }
  size_t block_size() const noexcept { return block_size_; }

  bool Lookup(uint32_t disk, uint64_t block, std::span<std::byte> out) {
    return Check(blkcache_lookup(handle(), disk, block, Blocks(out)));
  }

  // Returns true if every key hit. `out` must hold exactly one block for each key, and the other
  // three spans must have one element for each key.
  bool LookupBatch(std::span<const uint32_t> disks, std::span<const uint64_t> blocks,
                   std::span<std::byte> out, std::span<blkcache_status> results) {
    if (blocks.size() != disks.size() || results.size() != disks.size()) {
      throw Error(BLKCACHE_ERROR_ARGUMENT, "a batch needs as many blocks and results as disks");
    }
    return Check(blkcache_lookup_batch(handle(), disks.data(), blocks.data(), disks.size(),
                                       Blocks(out, disks.size()), results.data()));
  }

  // Copies out.size() bytes, starting at `offset` in the block.
  bool LookupPart(uint32_t disk, uint64_t block, size_t offset, std::span<std::byte> out,
                  uint32_t flags = 0) {
    std::byte none{};  // an empty span may have no address
    return Check(blkcache_lookup_part(handle(), disk, block, flags, offset, out.size(),
                                      out.empty() ? &none : out.data()));
  }

  // Returns true if every key hit. `pins` must have one element for each key. The call first
  // releases any pins that those elements hold. Afterwards, pins[i] is the pin for key i, or is
  // empty if that key missed. If the call throws, `pins` keeps the pins that were taken, and later
  // keys may not have been tried.
  bool PinBatch(std::span<const uint32_t> disks, std::span<const uint64_t> blocks,
                std::span<PinnedBlock> pins) {
    if (blocks.size() != disks.size() || pins.size() != disks.size()) {
      throw Error(BLKCACHE_ERROR_ARGUMENT, "a batch needs as many blocks and pins as disks");
    }
    for (PinnedBlock& pin : pins) pin.Reset();
    constexpr size_t kStep = 32;
    bool all_hit = true;
    for (size_t at = 0; at < pins.size(); at += kStep) {
      const size_t count = pins.size() - at < kStep ? pins.size() - at : kStep;
      const void* data[kStep] = {};
      blkcache_status results[kStep];
      const blkcache_status status =
          blkcache_pin_batch(handle(), &disks[at], &blocks[at], count, data, results);
      for (size_t i = 0; i < count; ++i) pins[at + i] = {handle(), data[i]};
      all_hit &= Check(status);
    }
    return all_hit;
  }

  // On a miss, calls `load(out)`, which must fill the block or throw. An exception from `load`
  // propagates to this caller. Other threads that were waiting for the same load get
  // BLKCACHE_ERROR_LOAD. Unlike a loader in C, `load` cannot report a failure by its result, so the
  // compiler warns if it returns a number or a bool.
  template <class Loader>
  void LookupOrLoad(uint32_t disk, uint64_t block, std::span<std::byte> out, Loader load) {
    auto fill = [&](void*) { RunLoader(load, out); };
    Check(blkcache_lookup_or_load(handle(), disk, block, Blocks(out), Call<decltype(fill)>, &fill));
  }

  // Like LookupOrLoad(), but the span that `load` receives is the cache's own memory, and the
  // result is a pin on the block.
  template <class Loader>
  [[nodiscard]] PinnedBlock PinOrLoad(uint32_t disk, uint64_t block, Loader load,
                                      uint32_t flags = 0) {
    auto fill = [&](void* out) {
      RunLoader(load, std::span(static_cast<std::byte*>(out), block_size_));
    };
    const void* data = nullptr;
    Check(blkcache_pin_or_load(handle(), disk, block, flags, &data, Call<decltype(fill)>, &fill));
    return {handle(), data};
  }

  // Returns an empty Reservation if the block is cached or is being filled. Its status() says
  // which.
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

  template <class Result>
  [[deprecated("a loader's result is ignored, so it must throw to report a failure")]] static void
  WarnOfIgnored() {}

  template <class Loader, class Span>
  static void RunLoader(Loader& load, Span&& out) {
    using Result = std::invoke_result_t<Loader&, Span>;
    if constexpr (std::is_arithmetic_v<Result> || std::is_enum_v<Result>) WarnOfIgnored<Result>();
    load(std::forward<Span>(out));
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
