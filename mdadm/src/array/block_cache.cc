#include "mdadm/src/array/block_cache.h"

#include <fmt/core.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <new>

#include "mdadm/src/address_map.h"
#include "mdadm/src/array/array_error.h"

namespace blk::mdadm {
namespace {

// Up to this size, copying a whole block to the stack is cheaper than pinning it.
constexpr size_t kSmallBlock = 4096;

ArrayError UnknownPolicy(const char* name) {
  std::string known;
  for (size_t i = 0; const char* policy = blkcache_policy_name(i); ++i) {
    known += fmt::format("{}{}", i == 0 ? "" : ", ", policy);
  }
  return {MDADM_ARRAY_ERROR_POLICY, EINVAL,
          fmt::format("unknown policy '{:.100}'; the policies are {}", name, known)};
}

void Check(blkcache_status status) {
  if (status == BLKCACHE_OK) return;
  if (status == BLKCACHE_ERROR_NO_MEMORY) {
    throw ArrayError(MDADM_ARRAY_ERROR_NO_MEMORY, ENOMEM, "not enough memory for the cache");
  }
  throw ArrayError(MDADM_ARRAY_ERROR_ARGUMENT, EINVAL, blkcache_status_message(status));
}

}  // namespace

BlockCache::BlockCache(const blkcache_options& options) : block_size_(options.block_size) {
  blkcache* cache = nullptr;
  const blkcache_status status = blkcache_create(&options, &cache);
  if (status == BLKCACHE_ERROR_POLICY) throw UnknownPolicy(options.policy);
  Check(status);
  cache_.reset(cache);
}

size_t BlockCache::CopyOutBlocks(uint64_t offset, std::span<std::byte> out) {
  size_t done = 0;
  ForEachPiece(EqualParts{block_size_}, offset, out.size(), [&](const Piece& piece) {
    const bool hit = piece.length == block_size_
                         ? Lookup(piece.part, &out[done])
                         : LookupPart(piece.part, piece.offset, out.subspan(done, piece.length));
    if (hit) done += piece.length;
    return hit;
  });
  return done;
}

bool BlockCache::LookupPart(uint64_t block, size_t skip, std::span<std::byte> out) {
  if (block_size_ <= kSmallBlock) {
    alignas(64) std::byte whole[kSmallBlock];
    if (!Lookup(block, whole)) return false;
    std::memcpy(out.data(), whole + skip, out.size());
    return true;
  }
  const void* pinned = nullptr;
  if (blkcache_pin(cache_.get(), kDisk, block, &pinned) != BLKCACHE_OK) return false;
  std::memcpy(out.data(), static_cast<const std::byte*>(pinned) + skip, out.size());
  blkcache_unpin(cache_.get(), pinned);
  return true;
}

void BlockCache::Fill(uint64_t offset, std::span<const std::byte> blocks) {
  for (size_t done = 0; done < blocks.size(); done += block_size_) {
    // Another reader may have been first, or every slot may be pinned. Neither matters.
    blkcache_insert(cache_.get(), kDisk, (offset + done) / block_size_, &blocks[done]);
  }
}

void BlockCache::Store(uint64_t offset, std::span<const std::byte> data) noexcept {
  ForEachPiece(EqualParts{block_size_}, offset, data.size(), [&](const Piece& piece) {
    if (piece.length == block_size_) {
      // A failure leaves no stale bytes.
      blkcache_put(cache_.get(), kDisk, piece.part, &data[piece.done]);
    } else {
      Patch(piece.part, piece.offset, data.subspan(piece.done, piece.length));
    }
    return true;
  });
}

void BlockCache::Patch(uint64_t block, size_t skip, std::span<const std::byte> data) noexcept {
  const std::unique_ptr<std::byte[]> whole(new (std::nothrow) std::byte[block_size_]);
  if (whole == nullptr) {
    blkcache_erase(cache_.get(), kDisk, block);
  } else if (Lookup(block, whole.get())) {
    std::memcpy(&whole[skip], data.data(), data.size());
    blkcache_update(cache_.get(), kDisk, block, whole.get());
  }
}

void BlockCache::Drop(jbod::Extent extent) noexcept {
  if (extent.size() == 0) return;
  const uint64_t first = extent.begin / block_size_;
  blkcache_erase_range(cache_.get(), kDisk, first, (extent.end - 1) / block_size_ - first + 1);
}

void BlockCache::Resize(size_t capacity) { Check(blkcache_resize(cache_.get(), capacity)); }

blkcache_counters BlockCache::Counters() {
  blkcache_counters counters = BLKCACHE_COUNTERS_INIT;
  blkcache_get_counters(cache_.get(), &counters);
  return counters;
}

}  // namespace blk::mdadm
