/* Uses every function and field that 1.1.0 added to blkcache.h. */

#include <blkcache.h>

#include "checks.h"

enum { kBlockSize = 8 };

static int Load(void* context, uint32_t disk, uint64_t block, void* out) {
  CHECK(disk == 1 && block == 2);
  memcpy(out, context, kBlockSize);
  return 0;
}

static uint64_t Reserved(blkcache* cache) {
  GUARDED(blkcache_counters, counters, BLKCACHE_COUNTERS_INIT);
  CHECK(blkcache_get_counters(cache, &counters.value) == BLKCACHE_OK && IsIntact(counters.guard));
  return counters.value.reserved;
}

static void UseColdBlocks(blkcache* cache) {
  char out[kBlockSize];
  const void* pinned;
  CHECK(blkcache_insert_cold(cache, 1, 1, "first  ") == BLKCACHE_OK);
  CHECK(blkcache_put_cold(cache, 1, 1, "second ") == BLKCACHE_OK);
  CHECK(blkcache_update_part(cache, 1, 1, BLKCACHE_COLD, 3, 3, "ure") == BLKCACHE_OK);
  CHECK(blkcache_lookup_cold(cache, 1, 1, out) == BLKCACHE_OK && strcmp(out, "secure ") == 0);
  CHECK(blkcache_pin_cold(cache, 1, 1, &pinned) == BLKCACHE_OK && strcmp(pinned, out) == 0);
  blkcache_unpin(cache, pinned);

  CHECK(blkcache_pin_or_load(cache, 1, 2, BLKCACHE_COLD, &pinned, Load, "loaded ") == BLKCACHE_OK);
  CHECK(strcmp(pinned, "loaded ") == 0);
  blkcache_unpin(cache, pinned);
}

static void UseReservations(blkcache* cache) {
  void* slot;
  void* second;
  CHECK(blkcache_reserve(cache, 1, 3, 0, &slot) == BLKCACHE_OK && Reserved(cache) == 1);
  CHECK(blkcache_reserve(cache, 1, 3, 0, &second) == BLKCACHE_FILLING);
  memcpy(slot, "filled ", kBlockSize);
  CHECK(blkcache_commit(cache, slot, BLKCACHE_KEEP_PIN) == BLKCACHE_OK);
  CHECK(blkcache_wait(cache, 1, 3) == BLKCACHE_OK && strcmp(slot, "filled ") == 0);
  blkcache_unpin(cache, slot);

  CHECK(blkcache_reserve(cache, 1, 4, 0, &slot) == BLKCACHE_OK);
  blkcache_abandon(cache, slot);
  CHECK(blkcache_wait(cache, 1, 4) == BLKCACHE_MISS && Reserved(cache) == 0);
}

int main(void) {
  blkcache_options options = BLKCACHE_OPTIONS_INIT;
  options.capacity = 8;
  options.block_size = kBlockSize;
  blkcache* cache;
  CHECK(blkcache_create(&options, &cache) == BLKCACHE_OK);
  UseColdBlocks(cache);
  UseReservations(cache);
  blkcache_destroy(cache);
  return 0;
}
