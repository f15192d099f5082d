#pragma once

#include <cstdint>

namespace blk::mdadm {

// A cold block is not expected to be used again, and is the first to be evicted.
enum class Warmth : uint8_t { kWarm, kCold };

}  // namespace blk::mdadm
