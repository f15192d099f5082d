// Checks a caller's options, and turns them into the engine's configuration.

#pragma once

#include "libcache/include/blkcache.h"
#include "libcache/src/engine/engine.h"

namespace blk {

constexpr bool IsValidCapacity(size_t capacity) {
  return capacity >= 1 && capacity <= BLKCACHE_MAX_CAPACITY;
}

blkcache_status ReadOptions(const blkcache_options& options, engine::Config& config);

}  // namespace blk
