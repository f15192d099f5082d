// Uses every call of 1.0.0's blkcache.hpp, whose code is compiled into the program.

#include <array>
#include <blkcache.hpp>

#include "checks.h"

namespace {

using Block = std::array<std::byte, 4>;
constexpr Block kFirst = {std::byte{1}};
constexpr Block kSecond = {std::byte{2}};

void UseBlocks(blk::Cache& cache) {
  Block out;
  CHECK(cache.Insert(0, 1, kFirst) && !cache.Insert(0, 1, kSecond));
  blk::PinnedBlock pinned = cache.Pin(0, 1);
  CHECK(cache.Update(0, 1, kSecond) && pinned && pinned.bytes()[0] == kFirst[0]);
  pinned.Reset();
  CHECK(cache.Lookup(0, 1, out) && out == kSecond);
  cache.LookupOrLoad(0, 2, out, [](std::span<std::byte> block) { block[0] = kFirst[0]; });

  const uint32_t disk = 0;
  const uint64_t block = 2;
  blkcache_status result;
  CHECK(cache.LookupBatch({&disk, 1}, {&block, 1}, out, {&result, 1}) && out == kFirst);
}

void UseErases(blk::Cache& cache) {
  for (uint64_t block = 0; block < 3; ++block) cache.Put(1, block, kFirst);
  CHECK(cache.Erase(1, 0));
  cache.EraseRange(1, 1, 1);
  CHECK(!cache.Contains(1, 1) && cache.Contains(1, 2));
  cache.EraseDisk(1);
  CHECK(!cache.Contains(1, 2));
}

blkcache_status StatusOfResize(blk::Cache& cache, size_t capacity) {
  try {
    cache.Resize(capacity);
    return BLKCACHE_OK;
  } catch (const blk::Error& error) {
    return error.status();
  }
}

}  // namespace

int main() try {
  blk::Cache cache(8, sizeof(Block), "lru");
  CHECK(cache.block_size() == blkcache_block_size(cache.handle()));
  UseBlocks(cache);
  UseErases(cache);
  CHECK(StatusOfResize(cache, 0) == BLKCACHE_ERROR_CAPACITY);
  CHECK(StatusOfResize(cache, 16) == BLKCACHE_OK);
  CHECK(cache.Counters().capacity == 16 && cache.Counters().resident == 2);
} catch (const blk::Error& error) {
  puts(error.what());
  return 1;
}
