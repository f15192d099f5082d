#pragma once

#include <mdadm_array.h>

#include <string>
#include <string_view>

namespace blk::mdadm {

struct Stats {
  uint64_t size = 0;  // of the device
  mdadm_array_counters counters = MDADM_ARRAY_COUNTERS_INIT;
};

// What a file at `path` is to hold: Prometheus's text format if it ends in .prom, and else JSON.
std::string StatsText(const Stats& stats, std::string_view path);

}  // namespace blk::mdadm
