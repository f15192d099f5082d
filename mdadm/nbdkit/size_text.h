#pragma once

#include <cstdint>

namespace blk::mdadm {

struct ParsedSize {
  enum class Problem { kNone, kNotASize, kNegative, kUnderAByte, kTooLarge };

  uint64_t bytes = 0;
  Problem problem = Problem::kNone;
};

// Reads a size as nbdkit does ("64M", "512s"), or else as tester does ("64MiB", "1.5GiB", "64MB").
// nbdkit_parse_size() cannot be tried first, because it logs an error for what it does not know.
ParsedSize ParseSize(const char* text);

}  // namespace blk::mdadm
