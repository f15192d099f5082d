#include "mdadm/src/array/block_cache.h"

#include <fmt/core.h>

#include <cerrno>

#include "mdadm/src/address_map.h"
#include "mdadm/src/base/array_error.h"

namespace blk::mdadm {
namespace {

ArrayError UnknownPolicy(const char* name) {
  std::string known;
  for (size_t i = 0; const char* policy = blkcache_policy_name(i); ++i) {
    known += fmt::format("{}{}", i == 0 ? "" : ", ", policy);
  }
  return {MDADM_ARRAY_ERROR_POLICY, EINVAL,
          fmt::format("unknown policy '{:.100}'; the policies are {}", name, known)};
}

uint32_t FlagsFor(Warmth warmth) { return warmth == Warmth::kCold ? BLKCACHE_COLD : 0; }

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

uint64_t BlockCache::CopyOutBlocks(const Destination& to, Warmth warmth) {
  uint64_t done = 0;
  ForEachPiece(EqualParts{block_size_}, to.extent.begin, to.extent.size(), [&](const Piece& piece) {
    const bool hit = piece.length == block_size_ && to.bytes != nullptr
                         ? Lookup(piece.part, to.bytes + done, warmth)
                         : CopyOutBlock(piece.part, to, warmth);
    if (hit) done += piece.length;
    return hit;
  });
  return done;
}

bool BlockCache::CopyOutBlock(uint64_t block, const Destination& to, Warmth warmth) {
  const uint64_t start = block * block_size_;
  const uint64_t begin = std::max(start, to.extent.begin);
  std::byte none{};
  const bool copies = to.bytes != nullptr;
  const uint64_t length = copies ? std::min(start + block_size_, to.extent.end) - begin : 0;
  return blkcache_lookup_part(get(), kDisk, block, FlagsFor(warmth), copies ? begin - start : 0,
                              length,
                              copies ? to.bytes + (begin - to.extent.begin) : &none) == BLKCACHE_OK;
}

BlockCache::Reserved BlockCache::Reserve(uint64_t block, Warmth warmth) {
  void* slot = nullptr;
  const blkcache_status status = blkcache_reserve(get(), kDisk, block, FlagsFor(warmth), &slot);
  return {static_cast<std::byte*>(slot), status == BLKCACHE_EXISTS || status == BLKCACHE_FILLING,
          status == BLKCACHE_FILLING};
}

// No call here leaves stale bytes if it fails, and each overtakes a fill of its block.
void BlockCache::Store(uint64_t offset, std::span<const std::byte> data, Warmth warmth,
                       bool adds) noexcept {
  const auto put = warmth == Warmth::kWarm ? blkcache_put : blkcache_put_cold;
  ForEachPiece(EqualParts{block_size_}, offset, data.size(), [&](const Piece& piece) {
    if (piece.length == block_size_ && adds) {
      put(get(), kDisk, piece.part, &data[piece.done]);
      return true;
    }
    if (piece.length != block_size_) CopyOutBlock(piece.part, {}, warmth);  // the rest is in use
    blkcache_update_part(get(), kDisk, piece.part, FlagsFor(warmth), piece.offset, piece.length,
                         &data[piece.done]);
    return true;
  });
}

void BlockCache::Drop(jbod::Extent extent) noexcept {
  if (extent.size() == 0) return;
  const uint64_t first = extent.begin / block_size_;
  blkcache_erase_range(get(), kDisk, first, (extent.end - 1) / block_size_ - first + 1);
}

void BlockCache::Resize(size_t capacity) { Check(blkcache_resize(get(), capacity)); }

blkcache_counters BlockCache::Counters() {
  blkcache_counters counters = BLKCACHE_COUNTERS_INIT;
  blkcache_get_counters(get(), &counters);
  return counters;
}

}  // namespace blk::mdadm
