#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace blk::mdadm {

// XXH3's 64 bits. Files store these, so it never changes.
uint64_t Digest(std::span<const std::byte> bytes, uint64_t seed = 0);

}  // namespace blk::mdadm
