/* The classic cache, which holds blocks of the simulated disks in jbod.h: 16 disks of 256 blocks of
 * 256 bytes. A process has at most one such cache, and only one thread may use it at a time.
 * blkcache.h offers the same cache without these limits.
 *
 * An entry is one cached block. The policy chooses which entry to evict when the cache is full. The
 * cache copies blocks in and out, and keeps no pointer of yours. Every `buf` is 256 bytes long.
 *
 * Every function that returns int returns 1 for success and -1 for failure. A call fails if it
 * needs a cache and none exists, if a buffer is NULL, or if the disk or block number is out of
 * range. */

#ifndef BLKCACHE_CACHE_H_
#define BLKCACHE_CACHE_H_

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Programs written for Penn State's CMPSC 311, whose interface this is, expect this header to
 * include jbod.h. The cache itself does not need it. */
#ifdef __has_include
#if __has_include("jbod.h")
#include "jbod.h"
#endif
#endif

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

#define CACHE_MIN_ENTRIES 2
#define CACHE_MAX_ENTRIES 4096

/* Creates an empty cache of `num_entries` entries, and resets the counters to zero. The policy is
 * MRU, which evicts the most recently used entry. Fails if a cache exists already, or if
 * `num_entries` is outside the two limits above. */
int cache_create(int num_entries);

/* Like cache_create(), but with the policy that `policy` names, in any letter case. NULL means
 * "mru". The name "multi-level" means MRU in levels of 60, 30 and 10 percent. Fails if the name is
 * unknown. */
int cache_create_with_policy(int num_entries, const char* policy);

/* Like cache_create_with_policy(), but splits the entries into a base, a second and a top level. A
 * lookup searches from the top level down, and the levels hold copies of the same blocks. Fails
 * unless the three percentages sum to 100. */
int cache_create_with_levels(int num_entries, const char* policy, int base_percent,
                             int second_percent, int top_percent);

/* Frees the cache. Its counters can still be read, until the next cache is created. */
int cache_destroy(void);

/* Returns true if a cache exists. */
bool cache_enabled(void);

/* Changes the capacity to `num_entries` entries. Growing keeps every entry. Shrinking evicts
 * entries in the order that the policy chooses. If the call fails, the cache is unchanged. */
int cache_resize(int num_entries);

/* Looks up a block, and counts one query. On a hit, copies the block to `buf`, records the access
 * for the policy, and returns 1. On a miss, returns -1. */
int cache_lookup(int disk_num, int block_num, uint8_t* buf);

/* Copies a block from `buf` into the cache, and evicts an entry if the cache is full. Fails if the
 * block is cached already. */
int cache_insert(int disk_num, int block_num, const uint8_t* buf);

/* Replaces a cached block's bytes with `buf`. Does nothing if the block is not cached. For the
 * policy, an update makes the block recent, but does not count as a further use. So a lookup
 * followed by an update counts as one use. */
void cache_update(int disk_num, int block_num, const uint8_t* buf);

/* Removes a block from the cache. Fails if the block is not cached. */
int cache_erase(int disk_num, int block_num);

/* Removes every block from the cache. The counters are unchanged. */
int cache_clear(void);

/* A copy of one entry, as cache_get_entries() reports it. */
typedef struct {
  bool valid;
  int disk_num;
  int block_num;
  uint8_t block[256];
  int clock_accesses; /* the time of its last access, on a clock that ticks once for each access */
} cache_entry_t;

/* Copies up to `max_entries` entries to `entries`, sorted by disk and then by block. Sets
 * *num_entries to the number of blocks in the cache, which may be more than were copied. `entries`
 * may be NULL if `max_entries` is 0. The call does not count as an access to any block. */
int cache_get_entries(cache_entry_t* entries, int max_entries, int* num_entries);

typedef struct {
  size_t struct_size;
  uint64_t queries;
  uint64_t hits;
  uint64_t level_hits[3]; /* for base, second and top; a cache without levels has only a base */
} cache_counters_t;

#define CACHE_COUNTERS_INIT                     \
  {                                             \
    sizeof(cache_counters_t), 0, 0, { 0, 0, 0 } \
  }

/* Stores the counters of the current cache in *counters, which must have been initialised with
 * CACHE_COUNTERS_INIT. If no cache exists, stores the counters of the last cache. */
int cache_get_counters(cache_counters_t* counters);

/* Prints two lines on standard error: "num_hits: H, num_queries: Q" and "Hit rate: R%". If the
 * cache has levels, H is a list of their hits: "[base, second, top]". */
void cache_print_hit_rate(void);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif /* BLKCACHE_CACHE_H_ */
