#pragma once

#include <blkcache.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

#include "jbod/src/member.h"

namespace blk::mdadm {

// A blkcache addressed in the array's bytes. Block n holds the bytes from n * block size, wherever
// the members meet, so an aligned request is whole blocks even behind a member of odd size.
//
// It is thread-safe, but only its caller can keep it in step with the members.
class BlockCache {
 public:
  // Throws ArrayError.
  explicit BlockCache(const blkcache_options& options);

  // Copies cached bytes from `offset` up to the first block that is missing, and returns how many.
  size_t CopyOut(uint64_t offset, std::span<std::byte> out) {
    if (out.size() == block_size_ && offset % block_size_ == 0) {
      return Lookup(offset / block_size_, out.data()) ? block_size_ : 0;
    }
    return CopyOutBlocks(offset, out);
  }

  // Offers whole blocks that were just read from the members.
  void Fill(uint64_t offset, std::span<const std::byte> blocks);

  // Records bytes that were just written. A block that they only partly cover is patched if it is
  // present, and is not worth a read if it is not.
  void Store(uint64_t offset, std::span<const std::byte> data) noexcept;

  // Drops every block that holds a byte of `extent`.
  void Drop(jbod::Extent extent) noexcept;

  // Throws ArrayError.
  void Resize(size_t capacity);

  blkcache_counters Counters();

 private:
  static constexpr uint32_t kDisk = 0;

  bool Lookup(uint64_t block, std::byte* out) {
    return blkcache_lookup(cache_.get(), kDisk, block, out) == BLKCACHE_OK;
  }
  size_t CopyOutBlocks(uint64_t offset, std::span<std::byte> out);
  bool LookupPart(uint64_t block, size_t skip, std::span<std::byte> out);
  void Patch(uint64_t block, size_t skip, std::span<const std::byte> data) noexcept;

  const size_t block_size_;
  std::unique_ptr<blkcache, void (*)(blkcache*)> cache_{nullptr, blkcache_destroy};
};

}  // namespace blk::mdadm
