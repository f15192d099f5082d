// The size of each public struct when it was first released. These numbers never change.

#pragma once

#include "libcache/include/blkcache.h"
#include "libcache/include/cache.h"
#include "libcache/src/sized_struct.h"

namespace blk {

template <>
constexpr size_t FirstSize<blkcache_policy>() {
  return 64;
}

template <>
constexpr size_t FirstSize<blkcache_options>() {
  return 56;
}

template <>
constexpr size_t FirstSize<blkcache_counters>() {
  return 104;
}

template <>
constexpr size_t FirstSize<cache_counters_t>() {
  return 48;
}

}  // namespace blk
