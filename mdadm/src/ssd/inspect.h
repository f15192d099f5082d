// What an SSD level's file holds, for tester.

#pragma once

#include <mdadm_array.h>

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "jbod/src/device.h"

namespace blk::ssd {

struct Contents {
  // Why it would start cold whatever the members are, or with the members that were given. If its
  // header is to blame, `format` is 0 and nothing below is known.
  std::string reason_to_start_cold;
  std::string warning;  // if the members could not be sampled, or the file kept changing

  uint32_t format = 0;
  uint64_t block_size = 0;  // sizes are in bytes
  uint64_t line_size = 0;
  uint64_t size = 0;
  uint64_t array_size = 0;  // 0 if unknown, as in format 1 with no members given
  bool has_id = false;
  bool has_versions = false;
  std::string label;  // the start of the id, or else of the first version; format 1 has none
  bool was_left_writing = false;  // by a crash, or by an array that is still running

  uint64_t blocks = 0;
  uint64_t cold_blocks = 0;
  uint64_t hot_blocks = 0;  // in lines that have had hits lately
  // Their blocks will be dropped, and are left out here unless `array_size` is unknown.
  uint64_t marked_regions = 0;
  std::vector<jbod::Extent> ranges;  // the bytes that it holds, in order, and none adjacent
};

// It takes no lock and changes nothing. With members in `options`, which are opened read-only, it
// also compares them with the file as a start would. Of the rest, it heeds only `ssd`, `ssd_id` and
// `callbacks`. Throws std::runtime_error, whose message names the file, and std::bad_alloc.
Contents Inspect(const mdadm_array_options& options);

}  // namespace blk::ssd
