/* The classic cache: one per process, for 16 disks of 256 blocks of 256 bytes, and for one thread
 * at a time. blkcache.h has the same engine without those limits.
 *
 * Every int result is 1 for success and -1 for failure. A call fails where there is no cache, a
 * buffer is NULL, or the disk or block is out of range. */

#ifndef BLKCACHE_CACHE_H_
#define BLKCACHE_CACHE_H_

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Programs for the course expect this header to bring in jbod.h. The cache itself needs none of it.
 */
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

/* Creates an MRU cache and zeroes the counters. Fails if a cache exists. */
int cache_create(int num_entries);

/* The same with a named policy, in any letter case; NULL means "mru". "multi-level" is short for
 * levels of 60, 30 and 10 percent under MRU. */
int cache_create_with_policy(int num_entries, const char* policy);

/* The same in levels, whose percentages sum to 100. */
int cache_create_with_levels(int num_entries, const char* policy, int base_percent,
                             int second_percent, int top_percent);

/* The counters stay readable. */
int cache_destroy(void);

bool cache_enabled(void);

/* Growing keeps every entry. Shrinking evicts in the policy's order. Failure changes nothing. */
int cache_resize(int num_entries);

/* Counts a query. A hit copies the block to `buf` and is an access; a miss returns -1. */
int cache_lookup(int disk_num, int block_num, uint8_t* buf);

/* Evicts if the cache is full. Fails if the block is present. */
int cache_insert(int disk_num, int block_num, const uint8_t* buf);

/* Replaces the block's bytes if it is present. It counts for recency, but not as a use: a lookup
 * and its update are one use. */
void cache_update(int disk_num, int block_num, const uint8_t* buf);

/* Fails if the block is absent. */
int cache_erase(int disk_num, int block_num);

/* Erases every block, and leaves the counters alone. */
int cache_clear(void);

typedef struct {
  bool valid;
  int disk_num;
  int block_num;
  uint8_t block[256];
  int clock_accesses; /* the tick of the entry's last access */
} cache_entry_t;

/* Copies out up to `max_entries` entries in order of disk and block, and sets *num_entries to how
 * many the cache holds. It is no access. `entries` may be NULL if `max_entries` is 0. */
int cache_get_entries(cache_entry_t* entries, int max_entries, int* num_entries);

typedef struct {
  size_t struct_size;
  uint64_t queries;
  uint64_t hits;
  uint64_t level_hits[3]; /* base, second, top; a cache without levels has only a base */
} cache_counters_t;

#define CACHE_COUNTERS_INIT                     \
  {                                             \
    sizeof(cache_counters_t), 0, 0, { 0, 0, 0 } \
  }

/* The counters of the present cache, or else of the last one. Start from CACHE_COUNTERS_INIT. */
int cache_get_counters(cache_counters_t* counters);

/* Prints "num_hits: H, num_queries: Q" and "Hit rate: R%" as two lines on standard error. With
 * levels, H is "[base, second, top]". */
void cache_print_hit_rate(void);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif /* BLKCACHE_CACHE_H_ */
