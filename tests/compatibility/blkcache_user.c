/* Uses every function and struct of 1.0.0's blkcache.h. */

#include <blkcache.h>

#include "checks.h"

enum { kBlockSize = 8, kCapacity = 8 };

static blkcache* Create(const char* policy, const blkcache_policy* custom_policy) {
  GUARDED(blkcache_options, options, BLKCACHE_OPTIONS_INIT);
  options.value.capacity = kCapacity;
  options.value.block_size = kBlockSize;
  options.value.policy = policy;
  options.value.shards = 1;
  options.value.custom_policy = custom_policy;
  blkcache* cache;
  CHECK(blkcache_create(&options.value, &cache) == BLKCACHE_OK);
  CHECK(IsIntact(options.guard));
  CHECK(blkcache_block_size(cache) == kBlockSize);
  return cache;
}

static void Fill(blkcache* cache, uint32_t disk, uint64_t count) {
  for (uint64_t block = 0; block < count; ++block) {
    CHECK(blkcache_put(cache, disk, block, &block) == BLKCACHE_OK);
  }
}

static int LoadFromContext(void* context, uint32_t disk, uint64_t block, void* out) {
  CHECK(disk == 1 && block == 3);
  memcpy(out, context, kBlockSize);
  return 0;
}

static void UseNames(void) {
  CHECK(strcmp(blkcache_version(), "1.0.0") >= 0);
  CHECK(strstr(blkcache_status_message(BLKCACHE_ERROR_POLICY), "policy") != NULL);
  CHECK(blkcache_policy_name(0) != NULL && blkcache_policy_name(1000) == NULL);
}

static void UseBlocks(void) {
  blkcache* cache = Create(NULL, NULL);
  char out[2][kBlockSize];
  CHECK(blkcache_lookup(cache, 1, 2, out) == BLKCACHE_MISS);
  CHECK(blkcache_lookup(cache, BLKCACHE_MAX_DISK + 1, 2, out) == BLKCACHE_ERROR_KEY);
  CHECK(blkcache_insert(cache, 1, 2, "first  ") == BLKCACHE_OK);
  CHECK(blkcache_insert(cache, 1, 2, "refused") == BLKCACHE_EXISTS);

  const void* pinned;
  CHECK(blkcache_pin(cache, 1, 2, &pinned) == BLKCACHE_OK);
  CHECK(blkcache_update(cache, 1, 2, "second ") == BLKCACHE_OK);
  CHECK(strcmp(pinned, "first  ") == 0);
  blkcache_unpin(cache, pinned);

  char stored[] = "loaded ";
  CHECK(blkcache_lookup_or_load(cache, 1, 3, out, LoadFromContext, stored) == BLKCACHE_OK);
  const uint32_t disks[] = {1, 1};
  const uint64_t blocks[] = {2, 3};
  blkcache_status results[] = {BLKCACHE_MISS, BLKCACHE_MISS};
  CHECK(blkcache_lookup_batch(cache, disks, blocks, 2, out, results) == BLKCACHE_OK);
  CHECK(results[0] == BLKCACHE_OK && strcmp(out[0], "second ") == 0);
  CHECK(results[1] == BLKCACHE_OK && strcmp(out[1], "loaded ") == 0);
  blkcache_destroy(cache);
}

static void UseErases(void) {
  blkcache* cache = Create(NULL, NULL);
  Fill(cache, 0, 4);
  CHECK(blkcache_erase(cache, 0, 0) == BLKCACHE_OK);
  CHECK(blkcache_erase(cache, 0, 0) == BLKCACHE_MISS);
  CHECK(blkcache_erase_range(cache, 0, 1, 2) == BLKCACHE_OK);
  CHECK(blkcache_contains(cache, 0, 2) == BLKCACHE_MISS);
  CHECK(blkcache_contains(cache, 0, 3) == BLKCACHE_OK);
  CHECK(blkcache_erase_disk(cache, 0) == BLKCACHE_OK);
  CHECK(blkcache_contains(cache, 0, 3) == BLKCACHE_MISS);
  blkcache_destroy(cache);
}

/* The values differ, so that a field that has moved shows. */
static void UseCounters(void) {
  blkcache* cache = Create("fifo", NULL);
  Fill(cache, 0, 12);
  CHECK(blkcache_resize(cache, 20) == BLKCACHE_OK);
  uint64_t out;
  for (uint64_t block = 1; block < 8; ++block) blkcache_lookup(cache, 0, block, &out);
  const void* pinned;
  CHECK(blkcache_pin(cache, 0, 11, &pinned) == BLKCACHE_OK);

  GUARDED(blkcache_counters, counters, BLKCACHE_COUNTERS_INIT);
  CHECK(blkcache_get_counters(cache, &counters.value) == BLKCACHE_OK);
  CHECK(IsIntact(counters.guard));
  const blkcache_counters got = counters.value;
  CHECK(got.struct_size == sizeof got);
  CHECK(got.hits == 5 && got.level_hits[BLKCACHE_LEVEL_BASE] == 5 && got.misses == 3);
  CHECK(got.insertions == 12 && got.evictions == 4);
  CHECK(got.capacity == 20 && got.resident == 8 && got.pinned == 1);
  CHECK(got.block_bytes == 8 * kBlockSize && got.metadata_bytes > got.block_bytes);
  blkcache_destroy(cache);
}

static void UseLevels(void) {
  GUARDED(blkcache_options, options, BLKCACHE_OPTIONS_INIT);
  options.value.capacity = 100;
  options.value.level_percent[BLKCACHE_LEVEL_BASE] = 60;
  options.value.level_percent[BLKCACHE_LEVEL_SECOND] = 30;
  blkcache* cache;
  CHECK(blkcache_create(&options.value, &cache) == BLKCACHE_ERROR_LEVELS);
  options.value.level_percent[BLKCACHE_LEVEL_TOP] = 10;
  CHECK(blkcache_create(&options.value, &cache) == BLKCACHE_OK);
  blkcache_destroy(cache);
}

/* A policy that evicts the highest slot. Its context is its only state. */
typedef struct {
  uint64_t slots; /* one bit each */
  int hits;
} HighestFirst;

static int Resize(void* context, void** state, size_t slots) {
  *state = context;
  return slots > 64;
}
static void Admit(void* state, uint32_t slot, uint32_t disk, uint64_t block) {
  CHECK(disk == 7 && block <= kCapacity);
  ((HighestFirst*)state)->slots |= UINT64_C(1) << slot;
}
static void Hit(void* state, uint32_t slot) {
  HighestFirst* policy = state;
  policy->hits += (int)(policy->slots >> slot & 1);
}
static void Erase(void* state, uint32_t slot) {
  ((HighestFirst*)state)->slots &= ~(UINT64_C(1) << slot);
}
static uint32_t Evict(void* state) {
  const uint32_t slot = 63 - (uint32_t)__builtin_clzll(((HighestFirst*)state)->slots);
  Erase(state, slot);
  return slot;
}
static void Move(void* state, uint32_t from, uint32_t to) {
  Erase(state, from);
  Admit(state, to, 7, 0);
}

static void UseCustomPolicy(void) {
  HighestFirst state = {0, 0};
  GUARDED(blkcache_policy, policy,
          {sizeof(blkcache_policy), &state, Resize, Admit, Hit, Erase, Evict, Move});
  blkcache* cache = Create(NULL, &policy.value);
  CHECK(IsIntact(policy.guard));
  Fill(cache, 7, kCapacity + 1);
  CHECK(__builtin_popcountll(state.slots) == kCapacity);
  uint64_t out;
  CHECK(blkcache_lookup(cache, 7, kCapacity, &out) == BLKCACHE_OK && state.hits == 1);
  CHECK(blkcache_erase(cache, 7, kCapacity) == BLKCACHE_OK);
  CHECK(__builtin_popcountll(state.slots) == kCapacity - 1);
  blkcache_destroy(cache);
}

int main(void) {
  UseNames();
  UseBlocks();
  UseErases();
  UseCounters();
  UseLevels();
  UseCustomPolicy();
  return 0;
}
