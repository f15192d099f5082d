// Arrays with an SSD level.

#pragma once

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <thread>

#include "tests/mdadm/memory_disk.h"

inline mdadm_array_ssd_state SsdState(const ArrayPtr& array) {
  mdadm_array_ssd_state state = MDADM_ARRAY_SSD_STATE_INIT;
  EXPECT_EQ(mdadm_array_get_ssd_state(array.get(), &state), MDADM_ARRAY_OK);
  return state;
}

inline void AwaitFills(const ArrayPtr& array) {
  while (Counters(array).ssd_queued != 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

// Memory has room for four blocks. `path` must outlive the options.
inline mdadm_array_options WithSsd(const std::string& path, size_t blocks, size_t block_size,
                                   const char* id) {
  mdadm_array_options options = CacheOf(4 * block_size, block_size);
  options.ssd = path.c_str();
  options.ssd_size = blocks * block_size;
  options.ssd_id = id;
  return options;
}

inline void Overwrite(const std::string& path, const std::string& bytes) {
  std::ofstream(path, std::ios::binary) << bytes;
}

// Makes the header of a level's file sound again after an edit.
inline std::string Resealed(std::string level) {
  const uint64_t seal = XXH3_64bits(level.data(), 504);
  std::memcpy(&level[504], &seal, sizeof seal);
  return level;
}
