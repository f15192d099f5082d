#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace blk::mdadm {

// What a member was, for opening the array while it is out of reach.
struct Edition {
  uint64_t size = 0;     // 0 if there is no record
  uint64_t version = 0;  // a digest; 0 if it stated none

  bool operator==(const Edition&) const = default;
};

inline constexpr size_t kMostEditions = 16;
using Editions = std::array<Edition, kMostEditions>;

}  // namespace blk::mdadm
