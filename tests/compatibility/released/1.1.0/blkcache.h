/* A thread-safe cache of equal-sized blocks, keyed by (disk, block).
 *
 * Any thread may make any call at any time, except blkcache_destroy(). The cache copies what it is
 * given and keeps no pointer of the caller's, apart from a custom policy's context.
 *
 * Promises:
 *   1. A lookup returns a whole block, never a mix of two writes.
 *   2. Once an update or erase has returned, no later lookup sees the older bytes.
 *   3. Pinned bytes stay valid and unchanged until unpinned.
 *   4. Blocks never take more memory than the capacity, pins included, except during a resize or
 *      while a pin outlasts a shrink. Shrinking returns memory to the system.
 *   5. A resize runs beside other calls. A failed call leaves the cache valid, and no stale bytes.
 *   6. Only blkcache_create() and blkcache_resize() allocate. (In a plugin that links the static
 *      library, the C library may set up thread-local storage at a thread's first call.)
 *   7. Under the default policy, clock, clock-cold, fifo, sieve and s3fifo, a hit takes no lock. It
 *      can be delayed only by a write to that very block; or a pin, rarely, by a count of its pins.
 *   8. Sequential, strided and single-disk keys spread as well as random ones.
 *
 * A buffer is the call's alone while it runs. Nothing else may write to one that a call reads, nor
 * touch one that it fills: a loader's `out` is what gets cached.
 *
 * Threads may be cancelled, if not asynchronously. The only cancellation points are those in a
 * loader, and the wait for another thread's load or fill.
 *
 * After fork(), the child has a copy of the cache, which it may use only if no other thread was in
 * a call and no block was reserved. Otherwise a lock or a load in the copy never ends, and the
 * child must leave it alone. Do not fork at all during an O_DIRECT read into the cache: see
 * open(2).
 *
 * Every struct starts with its own size and only grows at its end, so a program keeps working with
 * later versions of the library. Start each one from its _INIT macro. */

#ifndef BLKCACHE_H_
#define BLKCACHE_H_

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

#define BLKCACHE_MAX_DISK UINT32_C(0xffff)
#define BLKCACHE_MAX_BLOCK UINT64_C(0xffffffffffff)
#define BLKCACHE_MAX_BLOCK_SIZE ((size_t)1 << 24)
#define BLKCACHE_MAX_CAPACITY ((size_t)1 << 31)
#define BLKCACHE_MAX_PINS 1000000 /* on one block at one time */

/* Errors are negative. Any call may return BLKCACHE_ERROR_ARGUMENT, and any call that takes a key
 * may return BLKCACHE_ERROR_KEY; neither changes the cache. */
typedef enum blkcache_status {
  BLKCACHE_OK = 0,
  BLKCACHE_MISS = 1,
  BLKCACHE_EXISTS = 2,
  BLKCACHE_FILLING = 3,           /* only from blkcache_reserve() */
  BLKCACHE_ERROR_ARGUMENT = -1,   /* a NULL pointer, an unknown flag, or a struct's wrong size */
  BLKCACHE_ERROR_NO_MEMORY = -2,  /* the system refused an allocation */
  BLKCACHE_ERROR_ALL_PINNED = -3, /* no block can be evicted to make room */
  BLKCACHE_ERROR_LOAD = -4,       /* the loader failed */
  BLKCACHE_ERROR_KEY = -5,        /* above BLKCACHE_MAX_DISK or BLKCACHE_MAX_BLOCK */
  BLKCACHE_ERROR_CAPACITY = -6,   /* 0, or above BLKCACHE_MAX_CAPACITY */
  BLKCACHE_ERROR_BLOCK_SIZE = -7, /* 0, or above BLKCACHE_MAX_BLOCK_SIZE */
  BLKCACHE_ERROR_POLICY = -8,     /* an unknown name, or an incomplete custom policy */
  BLKCACHE_ERROR_LEVELS = -9,     /* percentages that do not sum to 100 */
  BLKCACHE_ERROR_PIN_LIMIT = -10  /* the block has BLKCACHE_MAX_PINS pins already */
} blkcache_status;

/* The strings that these three return are static. */
const char* blkcache_status_message(blkcache_status status);
const char* blkcache_version(void);
/* The built-in policies, from index 0, which is the default. NULL past the last. */
const char* blkcache_policy_name(size_t index);

/* An eviction policy of your own. It orders slot numbers, and never sees blocks or pins.
 *
 * Each shard of each level has a state of its own, whose callbacks never overlap. They must not
 * call the cache, throw or longjmp(). A slot is in the policy from admit() until evict() or
 * erase(). A victim that turns out to be pinned is admitted again when its last pin goes. */
typedef struct blkcache_policy {
  size_t struct_size;
  void* context; /* must outlive the cache */
  /* Makes *state, which is NULL at first, fit slots below `slots`; or frees it, if `slots` is 0.
   * Returns 0, or nonzero if out of memory, with *state as it was. */
  int (*resize)(void* context, void** state, size_t slots);
  void (*admit)(void* state, uint32_t slot, uint32_t disk, uint64_t block);
  /* The block was looked up, pinned or updated. */
  void (*hit)(void* state, uint32_t slot);
  void (*erase)(void* state, uint32_t slot);
  /* Removes one of its slots and returns it. Never called while it has none. */
  uint32_t (*evict)(void* state);
  /* The block in `from` is now in `to`, and keeps its rank. */
  void (*move)(void* state, uint32_t from, uint32_t to);
} blkcache_policy;

#define BLKCACHE_POLICY_INIT \
  { sizeof(blkcache_policy), NULL, NULL, NULL, NULL, NULL, NULL, NULL }

/* Indexes into the arrays that hold a value for each level. */
enum { BLKCACHE_LEVEL_BASE, BLKCACHE_LEVEL_SECOND, BLKCACHE_LEVEL_TOP, BLKCACHE_LEVEL_COUNT };

typedef struct blkcache_options {
  size_t struct_size;
  size_t capacity;    /* in blocks; must be set */
  size_t block_size;  /* in bytes */
  const char* policy; /* in any letter case; NULL for the default */
  /* Independently locked parts, fixed for the cache's life. 0 chooses for the capacity and the
   * machine; 1 runs the policy exactly as simulated. Rounded down to a power of two, and to at
   * most 1024 and the capacity. */
  uint32_t shards;
  /* Each level's share of the capacity, rounded down. All 0 for a single level. */
  uint32_t level_percent[BLKCACHE_LEVEL_COUNT];
  const blkcache_policy* custom_policy; /* in place of `policy`; copied */
} blkcache_options;

#define BLKCACHE_OPTIONS_INIT \
  { sizeof(blkcache_options), 0, 4096, NULL, 0, {0, 0, 0}, NULL }

typedef struct blkcache blkcache;

/* Sets *cache to a new cache, or to NULL on failure. */
blkcache_status blkcache_create(const blkcache_options* options, blkcache** cache);

/* Requires that no other call is running, nor any I/O into a reservation. Pinned and reserved bytes
 * go with the cache. Ignores NULL. */
void blkcache_destroy(blkcache* cache);

size_t blkcache_block_size(const blkcache* cache);

/* Growing keeps every block. Shrinking evicts in the policy's order. Failure changes nothing. */
blkcache_status blkcache_resize(blkcache* cache, size_t capacity);

/* Copies the block to `out`, or returns BLKCACHE_MISS. A miss that raced with an eviction may have
 * written to `out`. */
blkcache_status blkcache_lookup(blkcache* cache, uint32_t disk, uint64_t block, void* out);

/* Looks up (disks[i], blocks[i]) for each i below `count`, overlapping their memory accesses. Block
 * i goes to `out` + i * block size, and its status to results[i]. Returns BLKCACHE_OK if all hit,
 * else the first error, else BLKCACHE_MISS. */
blkcache_status blkcache_lookup_batch(blkcache* cache, const uint32_t* disks,
                                      const uint64_t* blocks, size_t count, void* out,
                                      blkcache_status* results);

/* Fills `out` with the block and returns 0, or returns nonzero. It runs with no lock held and may
 * call the cache, but must not wait for a load of its own key. It must not leave by longjmp(), as
 * the cache would go on using the abandoned stack. A C++ exception or a cancellation may pass
 * through, and fails the load. */
typedef int (*blkcache_loader)(void* context, uint32_t disk, uint64_t block, void* out);

/* A lookup that on a miss calls `loader` and caches the result, if there is room. Threads that miss
 * on one key share one load, and its failure: BLKCACHE_ERROR_LOAD. A load that is overtaken by a
 * write or erase of its key is not cached. */
blkcache_status blkcache_lookup_or_load(blkcache* cache, uint32_t disk, uint64_t block, void* out,
                                        blkcache_loader loader, void* context);

/* BLKCACHE_OK or BLKCACHE_MISS. Neither the policy nor the counters notice it. */
blkcache_status blkcache_contains(blkcache* cache, uint32_t disk, uint64_t block);

/* Points *data at the cached bytes, or returns BLKCACHE_MISS and sets it to NULL. They are aligned
 * to the largest power of two, up to 4096, that divides the block size. */
blkcache_status blkcache_pin(blkcache* cache, uint32_t disk, uint64_t block, const void** data);

/* Gives back one pin, from any thread. `data` is what blkcache_pin() gave. Ignores NULL, and bytes
 * that have no pin. But an unpin too many takes another caller's pin, if there is one. */
void blkcache_unpin(blkcache* cache, const void* data);

/* Adds a block, evicting if the cache is full. BLKCACHE_EXISTS leaves the present bytes alone. */
blkcache_status blkcache_insert(blkcache* cache, uint32_t disk, uint64_t block, const void* data);

/* Replaces a block's bytes, or returns BLKCACHE_MISS. It counts for recency, but not as a use. A
 * pinned block needs a second slot; with none to be had, the block is erased and the result is
 * BLKCACHE_ERROR_ALL_PINNED. */
blkcache_status blkcache_update(blkcache* cache, uint32_t disk, uint64_t block, const void* data);

/* Updates the block if it is present, and inserts it otherwise. */
blkcache_status blkcache_put(blkcache* cache, uint32_t disk, uint64_t block, const void* data);

/* For scans and read-ahead. A block that is added cold is unknown to the policy, and among the
 * first to go, oldest first, until an ordinary lookup, pin, update or put warms it. In a full
 * cache, cold blocks displace about 1/32 of the others. These calls never change the rank of a
 * present block. */
blkcache_status blkcache_lookup_cold(blkcache* cache, uint32_t disk, uint64_t block, void* out);
blkcache_status blkcache_pin_cold(blkcache* cache, uint32_t disk, uint64_t block,
                                  const void** data);
blkcache_status blkcache_insert_cold(blkcache* cache, uint32_t disk, uint64_t block,
                                     const void* data);
blkcache_status blkcache_put_cold(blkcache* cache, uint32_t disk, uint64_t block, const void* data);

/* Flags. Each call names those that it takes. */
#define BLKCACHE_COLD UINT32_C(1)     /* behave as the calls above do */
#define BLKCACHE_KEEP_PIN UINT32_C(2) /* leave the caller with a pin on the bytes */

/* blkcache_update() of the `length` bytes at `offset` in the block. Unless the block is pinned, it
 * takes time in proportion to `length`. Takes BLKCACHE_COLD. */
blkcache_status blkcache_update_part(blkcache* cache, uint32_t disk, uint64_t block, uint32_t flags,
                                     size_t offset, size_t length, const void* data);

/* blkcache_lookup_or_load() with no copy: `loader` writes into the cache's memory, and *data is a
 * pin, or NULL on failure. With no room it is BLKCACHE_ERROR_ALL_PINNED, and nothing is loaded. It
 * makes room first, so a load that fails has still evicted a block. Takes BLKCACHE_COLD. */
blkcache_status blkcache_pin_or_load(blkcache* cache, uint32_t disk, uint64_t block, uint32_t flags,
                                     const void** data, blkcache_loader loader, void* context);

/* Filling in place, for callers who do their own I/O: reserve, start the read, and when it has
 * ended, commit or abandon from any thread. Until then the block is absent, and its slot counts
 * against the capacity. A write or erase of the block overtakes the fill, as a shrink may; the
 * memory stays the caller's, but is not cached.
 *
 * To rule out deadlock: never wait for a block while you hold a reservation that will end only once
 * you go on. blkcache_wait() and the two _or_load calls wait. So fill or abandon what you have
 * reserved, and only then wait for the blocks that others are filling. */

/* Points *data at a block's worth of memory for the caller to write, with unspecified contents and
 * the alignment of a pin, which suits O_DIRECT. Otherwise sets it to NULL, and returns
 * BLKCACHE_EXISTS, or BLKCACHE_FILLING if another fill or a load is running, or an error. It never
 * waits for a fill, and counts as neither hit nor miss. Takes BLKCACHE_COLD. */
blkcache_status blkcache_reserve(blkcache* cache, uint32_t disk, uint64_t block, uint32_t flags,
                                 void** data);

/* Caches the bytes, or returns BLKCACHE_MISS if the fill was overtaken. Either way the reservation
 * is over, and BLKCACHE_KEEP_PIN turns it into a pin. BLKCACHE_ERROR_ARGUMENT if `data` is not
 * reserved. */
blkcache_status blkcache_commit(blkcache* cache, void* data, uint32_t flags);

/* Ends a reservation and caches nothing. A waiting _or_load call then loads the block itself.
 * Ignores NULL, and bytes that are not reserved. But end a reservation only once: its memory may be
 * another caller's by then. */
void blkcache_abandon(blkcache* cache, void* data);

/* Waits until the block's present fill or load, if it has one, is over. Then it is
 * blkcache_contains(). */
blkcache_status blkcache_wait(blkcache* cache, uint32_t disk, uint64_t block);

/* Removes a block, or returns BLKCACHE_MISS. */
blkcache_status blkcache_erase(blkcache* cache, uint32_t disk, uint64_t block);

/* Removes whichever of the `count` blocks from `first` are present, in time proportional to the
 * lesser of `count` and the capacity. A range may run past BLKCACHE_MAX_BLOCK. */
blkcache_status blkcache_erase_range(blkcache* cache, uint32_t disk, uint64_t first,
                                     uint64_t count);
blkcache_status blkcache_erase_disk(blkcache* cache, uint32_t disk);

/* Exact whenever no other call is running. A block on two levels counts twice in `evictions`,
 * `resident` and `pinned`. */
typedef struct blkcache_counters {
  size_t struct_size;
  uint64_t hits;
  uint64_t level_hits[BLKCACHE_LEVEL_COUNT];
  uint64_t misses;
  uint64_t insertions;
  uint64_t evictions;
  uint64_t capacity;       /* blocks */
  uint64_t resident;       /* blocks that a lookup can find */
  uint64_t pinned;         /* blocks with at least one pin */
  uint64_t block_bytes;    /* of resident and reserved blocks, and old versions that pins hold */
  uint64_t metadata_bytes; /* everything else, once the cache is full */
  uint64_t reserved;       /* reservations that have not ended */
} blkcache_counters;

#define BLKCACHE_COUNTERS_INIT \
  { sizeof(blkcache_counters), 0, {0, 0, 0}, 0, 0, 0, 0, 0, 0, 0, 0, 0 }

blkcache_status blkcache_get_counters(blkcache* cache, blkcache_counters* counters);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif /* BLKCACHE_H_ */
