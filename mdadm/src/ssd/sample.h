// Compares a few of an SSD level's blocks with the members, to catch a file that passes for theirs
// and is not. It knows nothing of the file's format.

#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "mdadm/src/array/member_set.h"

namespace blk::ssd {

// What the level holds.
struct Copies {
  size_t block_size;
  std::function<bool(uint64_t block)> holds;
  std::function<std::optional<uint64_t>(uint64_t block)> first_held_from;  // slow
  // Reads whole blocks up to the first that is absent or damaged, and returns how many bytes.
  std::function<size_t(uint64_t offset, std::span<std::byte> out)> read;
  std::vector<uint64_t> written;  // offsets in the array, the latest first
  std::vector<uint64_t> spread;   // blocks from all over the level, or none if it is empty
};

struct SampleResult {
  std::optional<uint64_t> mismatch;  // the offset of a byte that differs
  std::string obstacle;              // why some of it could not be compared, if so
};

// Reads at most 256 KiB of the members, which nothing may be changing. Any threads have ended when
// it returns. Throws std::bad_alloc.
SampleResult CompareSample(const Copies& copies, mdadm::MemberSet& members, bool may_use_threads,
                           uint64_t seed);

}  // namespace blk::ssd
