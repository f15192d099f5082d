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

inline void AwaitLoad(const ArrayPtr& array) {
  mdadm_array_start(array.get());
  EXPECT_TRUE(Eventually([&] { return Counters(array).ssd_load_bytes_left == 0; }));
}

inline void ResizeSsd(const ArrayPtr& array, uint64_t size) {
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  EXPECT_EQ(mdadm_array_resize_ssd(array.get(), size, &error), MDADM_ARRAY_OK) << error.message;
}

// Reads `count` blocks from `first` on, in an order that is no stream. Returns how many the members
// were asked for. `count` must not be a multiple of 61.
inline uint64_t MissesOf(const ArrayPtr& array, uint64_t first, uint64_t count, size_t block_size) {
  const uint64_t before = Counters(array).ssd_misses;
  for (uint64_t at = 0; at < count; ++at) {
    Read(array, (first + at * 61 % count) * block_size, block_size);
    if (at % 1024 == 1023) AwaitFills(array);
  }
  AwaitFills(array);
  return Counters(array).ssd_misses - before;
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
