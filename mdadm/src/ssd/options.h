// What an array's options ask of an SSD level.

#pragma once

#include <mdadm_array.h>

#include "mdadm/src/ssd/layout.h"

namespace blk::ssd {

inline bool IsAskedFor(const mdadm_array_options& options) {
  return options.ssd != nullptr || options.ssd_size != 0 || options.ssd_id != nullptr ||
         options.ssd_line_size != 0;
}

inline bool IsCallback(const mdadm_array_options& options, size_t member) {
  return options.callbacks != nullptr && options.callbacks[member] != nullptr;
}

// In the message of a level that has started, it precedes each thing that its user should be told.
inline constexpr std::string_view kWarning = "; warning: ";

// These two throw mdadm::ArrayError for what is unfit.
uint64_t CheckedBlocks(uint64_t size, size_t block_size);
Layout LayoutFor(const mdadm_array_options& options);

// What the level's file has on record of the members. Nothing, unless the array may start offline.
mdadm::Editions RecallEditions(const mdadm_array_options& options);

// Throws the mdadm::ArrayError that opening would for these options or their file, and creates and
// changes nothing. Requires that the options suit an array with no SSD level.
void CheckWithoutOpening(const mdadm_array_options& options);

}  // namespace blk::ssd
