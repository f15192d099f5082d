#include "libcache/src/options.h"

#include <algorithm>
#include <numeric>

#include "libcache/src/first_sizes.h"

namespace blk {
namespace {

bool IsComplete(const blkcache_policy& custom) {
  return custom.resize != nullptr && custom.admit != nullptr && custom.hit != nullptr &&
         custom.erase != nullptr && custom.evict != nullptr && custom.move != nullptr;
}

blkcache_status ReadPolicy(const blkcache_options& options, engine::PolicyKind& kind) {
  if (options.custom_policy != nullptr) {
    const auto custom = ReadSized(options.custom_policy);
    if (!custom) return BLKCACHE_ERROR_ARGUMENT;
    if (!IsComplete(*custom)) return BLKCACHE_ERROR_POLICY;
    kind = engine::PolicyKind::Custom(*custom);
    return BLKCACHE_OK;
  }
  const auto index = options.policy == nullptr ? 0 : policy::Registry::Find(options.policy);
  if (!index) return BLKCACHE_ERROR_POLICY;
  kind = engine::PolicyKind::BuiltIn(*index);
  return BLKCACHE_OK;
}

}  // namespace

blkcache_status ReadOptions(const blkcache_options& given, engine::Config& config) {
  const auto copy = ReadSized(&given);
  if (!copy) return BLKCACHE_ERROR_ARGUMENT;
  const blkcache_options& options = *copy;
  if ((options.flags & ~uint64_t{BLKCACHE_NO_CORE_DUMP}) != 0) return BLKCACHE_ERROR_ARGUMENT;
  if (!IsValidCapacity(options.capacity)) return BLKCACHE_ERROR_CAPACITY;
  if (options.block_size < 1 || options.block_size > BLKCACHE_MAX_BLOCK_SIZE) {
    return BLKCACHE_ERROR_BLOCK_SIZE;
  }
  config.capacity = options.capacity;
  config.block_size = options.block_size;
  config.shards = options.shards;
  config.in_core_dumps = (options.flags & BLKCACHE_NO_CORE_DUMP) == 0;

  auto& percent = config.level_percent;
  std::copy_n(options.level_percent, percent.size(), percent.begin());
  const uint64_t total = std::accumulate(percent.begin(), percent.end(), uint64_t{0});
  if (total != 0 && total != 100) return BLKCACHE_ERROR_LEVELS;
  if (total == 0) percent[BLKCACHE_LEVEL_BASE] = 100;

  return ReadPolicy(options, config.policy);
}

}  // namespace blk
