#include "mdadm/src/base/digest.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace blk::mdadm {

uint64_t Digest(std::span<const std::byte> bytes, uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

}  // namespace blk::mdadm
