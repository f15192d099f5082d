#pragma once

#include <blkcache.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <span>

#include "jbod/src/member.h"
#include "mdadm/src/base/warmth.h"

namespace blk::mdadm {

// How a request's blocks are to be cached.
struct alignas(4) Treatment {
  Warmth in_memory = Warmth::kWarm;
  Warmth on_ssd = Warmth::kWarm;
  // Whether to wait while the SSD level is behind but has free room, rather than fetch again later.
  bool waits_for_ssd = false;
};

// Where the bytes of a range are wanted. A prefetch wants them nowhere.
struct Destination {
  Destination Part(jbod::Extent part) const {
    return {part, bytes == nullptr ? nullptr : bytes + (part.begin - extent.begin)};
  }

  // Copies whatever it wants of `source`, which is at `offset` in the array.
  void Take(uint64_t offset, std::span<const std::byte> source) const {
    const uint64_t begin = std::max(offset, extent.begin);
    const uint64_t end = std::min(offset + source.size(), extent.end);
    if (bytes == nullptr || begin >= end) return;
    std::memcpy(bytes + (begin - extent.begin), &source[begin - offset], end - begin);
  }

  jbod::Extent extent;
  std::byte* bytes;
};

// A blkcache addressed in the array's bytes. Block n holds the bytes from n * block size, wherever
// the members meet, so an aligned request is whole blocks even behind a member of odd size.
//
// It is thread-safe, but only its caller can keep it in step with the members.
class BlockCache {
 public:
  struct Reserved {
    std::byte* slot;  // null if the block is taken, or there is no room
    bool taken;       // present, or being filled
    bool filling;
  };

  // Throws ArrayError.
  explicit BlockCache(const blkcache_options& options);

  size_t block_size() const { return block_size_; }

  // Copies cached bytes up to the first block that is missing, and returns how many.
  uint64_t CopyOut(const Destination& to, Warmth warmth) {
    if (to.extent.size() == block_size_ && to.extent.begin % block_size_ == 0 && to.bytes) {
      return Lookup(to.extent.begin / block_size_, to.bytes, warmth) ? block_size_ : 0;
    }
    return CopyOutBlocks(to, warmth);
  }

  bool Contains(uint64_t block) { return blkcache_contains(get(), kDisk, block) == BLKCACHE_OK; }

  Reserved Reserve(uint64_t block, Warmth warmth);
  void Commit(std::byte* slot) { blkcache_commit(get(), slot, 0); }
  void Abandon(std::byte* slot) { blkcache_abandon(get(), slot); }
  void Wait(uint64_t block) { blkcache_wait(get(), kDisk, block); }

  // Records bytes that were just written. It patches the blocks that are present, and if `adds`
  // caches those that are wholly covered. The rest are not worth a read.
  void Store(uint64_t offset, std::span<const std::byte> data, Warmth warmth, bool adds) noexcept;

  // Drops every block that holds a byte of `extent`.
  void Drop(jbod::Extent extent) noexcept;

  // Throws ArrayError.
  void Resize(size_t capacity);

  blkcache_counters Counters();

 private:
  static constexpr uint32_t kDisk = 0;

  blkcache* get() const { return cache_.get(); }

  bool Lookup(uint64_t block, std::byte* out, Warmth warmth) {
    return BLKCACHE_OK == (warmth == Warmth::kWarm
                               ? blkcache_lookup(get(), kDisk, block, out)
                               : blkcache_lookup_cold(get(), kDisk, block, out));
  }
  uint64_t CopyOutBlocks(const Destination& to, Warmth warmth);
  bool CopyOutBlock(uint64_t block, const Destination& to, Warmth warmth);

  const size_t block_size_;
  std::unique_ptr<blkcache, void (*)(blkcache*)> cache_{nullptr, blkcache_destroy};
};

}  // namespace blk::mdadm
