// A start-up profile: a CSV of the byte ranges that clients first read, in order, under the header
// `offset,size`. Every later release reads it.

#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "jbod/src/device.h"

namespace blk::profile {

inline constexpr size_t kMostRanges = 1 << 18;

struct Profile {
  std::vector<jbod::Extent> ranges;  // within the disk, and not empty
  std::string warning;               // of whatever was left out
};

// Nothing if there is no such file. Any other fault gives a warning, and what could be read.
std::optional<Profile> ReadProfile(const std::string& path, uint64_t disk_size);

// The file's text, for ranges of bytes.
std::string FormatProfile(std::span<const jbod::Extent> ranges);

// Puts the whole file there in one step. Unless `replace`, it fails if there is one already.
// Returns 0 or an errno value.
int WriteProfile(const std::string& path, std::span<const jbod::Extent> ranges, bool replace);

}  // namespace blk::profile
