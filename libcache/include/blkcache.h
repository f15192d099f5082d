/* A thread-safe, in-memory cache of equal-sized blocks. A block's key is a disk number and a block
 * number, both of your choosing. The cache does no I/O of its own.
 *
 * Any thread may make any call at any time, except blkcache_destroy(). The cache copies the blocks
 * and options that you pass in. The only pointer of yours that it keeps is a custom policy's
 * context.
 *
 * Terms:
 *   - A slot is the memory for one block. The capacity is the number of slots.
 *   - The policy chooses which block to evict when the cache is full.
 *   - A shard is an independently locked part of the cache. A hash of the key picks the shard, and
 *     each shard runs its own copy of the policy.
 *   - A pin is a reference to a block's slot, which lets you read the block without copying it.
 *   - A level is one tier of the cache. Most caches have a single level; see `level_percent`.
 *   - A cold block is one that was cached at low priority, by a scan or by read-ahead. Every other
 *     block is warm.
 *   - A load is a call to your loader function after a miss. A fill is your own I/O into a slot
 *     that you have reserved.
 *   - A load or fill is overtaken if its block is written or erased before it ends. Its bytes may
 *     then be out of date, so they are not cached.
 *
 * Promises:
 *   1. A lookup returns a whole block, never a mix of two writes.
 *   2. Once an update or erase has returned, no later lookup sees the older bytes.
 *   3. Pinned bytes stay valid and unchanged until they are unpinned.
 *   4. The blocks, including pinned ones, never take more memory than the capacity. The exceptions
 *      are during a resize, and while a pin from before a shrink is still held. Shrinking returns
 *      memory to the system.
 *   5. Other calls can run during a resize. A call that fails leaves the cache valid, with no stale
 *      bytes in it.
 *   6. Only blkcache_create() and blkcache_resize() allocate memory. However, the C library may
 *      allocate during a thread's first call in two cases: in a plugin that links the static
 *      library, and in a process that had created 32 pthread keys before its first cache.
 *   7. Under the default policy, clock, clock-cold, fifo, sieve and s3fifo, a hit takes no lock.
 *      Only a write to the same block can delay it, except that a pin may, rarely, also wait while
 *      the block's pins are counted. A hit that collides with 16 such writes in a row falls back to
 *      the shard's lock, where every waiter gets its turn.
 *   8. Sequential keys, strided keys and keys on a single disk spread over the cache as evenly as
 *      random keys do.
 *
 * Buffers: a call needs exclusive use of its buffers while it runs. Do not write to a buffer that a
 * call is reading, and do not read or write a buffer that a call is filling. This includes a
 * loader's `out`, because the cache stores the block from that buffer.
 *
 * Cancellation: pthread_cancel() is supported, but asynchronous cancellation is not. The only
 * cancellation points are those in your loader, and the wait for another thread's load or fill.
 *
 * fork(): the child gets a copy of the cache. It may use the copy only if, at the fork, no other
 * thread was in a call and no block was reserved. Otherwise the copy may have a lock that is never
 * released or a load that never ends, and the child must not touch it. Do not fork at all during an
 * O_DIRECT read into the cache's memory; open(2) explains why.
 *
 * Several copies of the library: copies of the same version, such as those in two plugins, may
 * share a cache. The copy that created the cache must stay loaded until the cache is destroyed.
 * Pins are slower through any other copy.
 *
 * Compatibility: every struct starts with its own size and only grows at its end, so a program
 * keeps working with later versions of the library. Initialise each struct with its _INIT macro. */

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

/* The result of a call. Errors are negative, and the positive values are ordinary outcomes. A call
 * returns BLKCACHE_OK on success unless its comment says otherwise.
 *
 * Any call may return BLKCACHE_ERROR_ARGUMENT, and any call that takes a key may return
 * BLKCACHE_ERROR_KEY. The cache is unchanged after either of these. */
typedef enum blkcache_status {
  BLKCACHE_OK = 0,
  BLKCACHE_MISS = 1,              /* the block is not in the cache */
  BLKCACHE_EXISTS = 2,            /* the block is in the cache already */
  BLKCACHE_FILLING = 3,           /* from blkcache_reserve() only: a load or fill is running */
  BLKCACHE_ERROR_ARGUMENT = -1,   /* a NULL pointer, an unknown flag, or a wrong size or offset */
  BLKCACHE_ERROR_NO_MEMORY = -2,  /* the system refused an allocation */
  BLKCACHE_ERROR_ALL_PINNED = -3, /* no block can be evicted to make room */
  BLKCACHE_ERROR_LOAD = -4,       /* the loader failed */
  BLKCACHE_ERROR_KEY = -5,        /* the key is above BLKCACHE_MAX_DISK or BLKCACHE_MAX_BLOCK */
  BLKCACHE_ERROR_CAPACITY = -6,   /* the capacity is 0, or above BLKCACHE_MAX_CAPACITY */
  BLKCACHE_ERROR_BLOCK_SIZE = -7, /* the block size is 0, or above BLKCACHE_MAX_BLOCK_SIZE */
  BLKCACHE_ERROR_POLICY = -8,     /* an unknown policy name, or a custom policy lacks a callback */
  BLKCACHE_ERROR_LEVELS = -9,     /* the levels' percentages do not sum to 100 */
  BLKCACHE_ERROR_PIN_LIMIT = -10  /* the block has BLKCACHE_MAX_PINS pins already */
} blkcache_status;

/* Returns a description of `status`. The string is static. */
const char* blkcache_status_message(blkcache_status status);

/* Returns the library's version, such as "1.2.0". The string is static. */
const char* blkcache_version(void);

/* Returns the name of a built-in policy, or NULL if `index` is past the last policy. Index 0 is the
 * default policy. The string is static. */
const char* blkcache_policy_name(size_t index);

/* An eviction policy of your own. All six callbacks are required. The policy ranks slot numbers,
 * and never sees a block's bytes or its pins.
 *
 * Each shard of each level has its own `state`, and the callbacks for one state never run at the
 * same time. A callback must not call the cache, throw an exception or call longjmp().
 *
 * A slot belongs to the policy from admit() until evict() returns it or erase() removes it. If
 * evict() returns a slot that is pinned, the block stays cached, and the cache admits the slot
 * again when its last pin is released. */
typedef struct blkcache_policy {
  size_t struct_size;
  void* context; /* passed to resize(); must outlive the cache */
  /* Allocates or reallocates *state so that it can hold the slot numbers below `slots`. *state is
   * NULL at the first call. If `slots` is 0, frees *state instead. Returns 0 on success. If it runs
   * out of memory, it must leave *state as it was and return nonzero. */
  int (*resize)(void* context, void** state, size_t slots);
  /* Adds `slot`, which now holds the block with this key, to the policy. */
  void (*admit)(void* state, uint32_t slot, uint32_t disk, uint64_t block);
  /* Reports that the block in `slot` was looked up, pinned or updated. */
  void (*hit)(void* state, uint32_t slot);
  /* Removes `slot` from the policy. */
  void (*erase)(void* state, uint32_t slot);
  /* Chooses a slot to evict, removes it from the policy and returns it. It is never called while
   * the policy has no slots. */
  uint32_t (*evict)(void* state);
  /* Reports that the block in slot `from` has moved to slot `to`. The block keeps its rank. */
  void (*move)(void* state, uint32_t from, uint32_t to);
} blkcache_policy;

#define BLKCACHE_POLICY_INIT \
  { sizeof(blkcache_policy), NULL, NULL, NULL, NULL, NULL, NULL, NULL }

/* Indexes into `level_percent` and `level_hits`, which hold one value for each level. */
enum { BLKCACHE_LEVEL_BASE, BLKCACHE_LEVEL_SECOND, BLKCACHE_LEVEL_TOP, BLKCACHE_LEVEL_COUNT };

/* The options of blkcache_create(). Only `capacity` has no default. */
typedef struct blkcache_options {
  size_t struct_size;
  size_t capacity;    /* in blocks; must be set */
  size_t block_size;  /* in bytes; 4096 by default */
  const char* policy; /* a built-in policy's name, in any letter case; NULL for the default */
  /* The number of shards. With 0, the library chooses a number that suits the capacity and the
   * machine. With 1, the policy makes exactly the choices that the simulator, `tester sim`, makes.
   * The number is limited to 1024 and to the capacity, and is rounded down to a power of two.
   *
   * A cache never has more shards than it was created with. Under a built-in policy, it has fewer
   * for as long as a large shrink would leave each shard too small. */
  uint32_t shards;
  /* Splits the cache into up to three levels, for studying tiered caches. A lookup searches from
   * the top level down, and the levels hold copies of the same blocks. Each value is a level's
   * percentage of the capacity, and the resulting size is rounded down. The values must sum to 100,
   * or all be 0 for a single level. */
  uint32_t level_percent[BLKCACHE_LEVEL_COUNT];
  const blkcache_policy* custom_policy; /* if not NULL, it is copied and replaces `policy` */
  uint64_t flags;                       /* 0 or BLKCACHE_NO_CORE_DUMP */
} blkcache_options;

/* Leaves the cached blocks out of core dumps, using MADV_DONTDUMP. Set it if the blocks would make
 * a dump too large, or if they hold secrets. */
#define BLKCACHE_NO_CORE_DUMP UINT32_C(4)

#define BLKCACHE_OPTIONS_INIT \
  { sizeof(blkcache_options), 0, 4096, NULL, 0, {0, 0, 0}, NULL, 0 }

typedef struct blkcache blkcache;

/* Creates an empty cache and stores it in *cache. The caller must free it with blkcache_destroy().
 * On failure, sets *cache to NULL and returns BLKCACHE_ERROR_NO_MEMORY or the error for the invalid
 * option. */
blkcache_status blkcache_create(const blkcache_options* options, blkcache** cache);

/* Frees the cache, including any memory that is still pinned or reserved. Does nothing if `cache`
 * is NULL.
 *
 * Requires: no other call on the cache is running, and no I/O into a reserved slot is running. */
void blkcache_destroy(blkcache* cache);

/* Returns the size of the cache's blocks, in bytes. */
size_t blkcache_block_size(const blkcache* cache);

/* Changes the capacity to `capacity` blocks. Growing keeps every block. Shrinking evicts blocks in
 * the order that the policy chooses.
 *
 * Even a shrink can return BLKCACHE_ERROR_NO_MEMORY, because it builds a new index before it frees
 * the old index. A resize that fails leaves the cache unchanged, and frees whatever it
 * allocated. */
blkcache_status blkcache_resize(blkcache* cache, size_t capacity);

/* Copies the block to `out`, which must have room for one block. Returns BLKCACHE_MISS if the block
 * is not cached. Do not rely on the contents of `out` after a miss: a lookup that raced with an
 * eviction may have written to it. */
blkcache_status blkcache_lookup(blkcache* cache, uint32_t disk, uint64_t block, void* out);

/* Looks up the `count` keys (disks[i], blocks[i]), overlapping their memory accesses to save time.
 * Copies block i to `out` + i * block size, and stores the status of its lookup in results[i].
 *
 * Returns BLKCACHE_OK if every key hit. Otherwise returns the first error, or BLKCACHE_MISS if
 * there was no error. */
blkcache_status blkcache_lookup_batch(blkcache* cache, const uint32_t* disks,
                                      const uint64_t* blocks, size_t count, void* out,
                                      blkcache_status* results);

/* Your function that reads a block after a miss. It must write the whole block to `out` and return
 * 0, or return nonzero on failure. It runs on the calling thread with no lock held. It may call the
 * cache, but must not wait for a load of its own key.
 *
 * While a loader runs, the cache holds pointers into the calling thread's stack. So a loader must
 * not leave by longjmp(), and must not switch to another coroutine by copying its stack away, as
 * Python's greenlet does. A C++ exception or a thread cancellation may unwind through the loader,
 * and the load then counts as failed. */
typedef int (*blkcache_loader)(void* context, uint32_t disk, uint64_t block, void* out);

/* Copies the block to `out`, like blkcache_lookup(). On a miss, calls `loader` with `context` to
 * read the block into `out`, and then caches the block. The call succeeds without caching the block
 * if there is no room for it, or if the load was overtaken.
 *
 * Threads that miss on the same key share one load. If the loader fails, all of them get
 * BLKCACHE_ERROR_LOAD. */
blkcache_status blkcache_lookup_or_load(blkcache* cache, uint32_t disk, uint64_t block, void* out,
                                        blkcache_loader loader, void* context);

/* Returns BLKCACHE_OK if the block is cached, and BLKCACHE_MISS if it is not. The call affects
 * neither the policy nor the counters. */
blkcache_status blkcache_contains(blkcache* cache, uint32_t disk, uint64_t block);

/* Pins the block and sets *data to the address of its cached bytes. The caller must not write to
 * the bytes, and must release the pin with blkcache_unpin(). The address is aligned to the largest
 * power of two, up to 4096, that divides the block size.
 *
 * Returns BLKCACHE_MISS if the block is not cached, and BLKCACHE_ERROR_PIN_LIMIT if it has too many
 * pins. *data is NULL unless the call succeeds. */
blkcache_status blkcache_pin(blkcache* cache, uint32_t disk, uint64_t block, const void** data);

/* Pins the `count` keys (disks[i], blocks[i]), overlapping their memory accesses to save time. Sets
 * data[i] and results[i] to what blkcache_pin() would give for key i. Batches are fastest if a
 * thread holds one batch at a time, of up to 32 pins, and releases the pins in the same order.
 *
 * Returns BLKCACHE_OK if every key hit. Otherwise returns the first error, or BLKCACHE_MISS if
 * there was no error. Even after an error, the caller must release each pin that the call took,
 * with blkcache_unpin(). */
blkcache_status blkcache_pin_batch(blkcache* cache, const uint32_t* disks, const uint64_t* blocks,
                                   size_t count, const void** data, blkcache_status* results);

/* Releases one pin. `data` is the address that the pinning call gave. Any thread may release a pin.
 *
 * Does nothing if `data` is NULL or the bytes have no pin. But pins on a block are not told apart,
 * so releasing a pin twice releases another caller's pin, if there is one. */
void blkcache_unpin(blkcache* cache, const void* data);

/* Copies one block from `data` into the cache, and evicts another block if the cache is full. If
 * the block is cached already, returns BLKCACHE_EXISTS and leaves the cached bytes unchanged.
 * Returns BLKCACHE_ERROR_ALL_PINNED if no block can be evicted. */
blkcache_status blkcache_insert(blkcache* cache, uint32_t disk, uint64_t block, const void* data);

/* Replaces a cached block's bytes with `data`. Returns BLKCACHE_MISS if the block is not cached.
 * For the policy, an update makes the block recent, but does not count as a further use of it.
 *
 * If the block is pinned, the pins keep the old bytes and the new bytes go into a second slot. If
 * no slot can be freed, the call erases the block and returns BLKCACHE_ERROR_ALL_PINNED. */
blkcache_status blkcache_update(blkcache* cache, uint32_t disk, uint64_t block, const void* data);

/* Acts as blkcache_update() if the block is cached, and as blkcache_insert() if it is not. */
blkcache_status blkcache_put(blkcache* cache, uint32_t disk, uint64_t block, const void* data);

/* Low-priority forms of blkcache_lookup(), blkcache_pin(), blkcache_insert() and blkcache_put().
 * Use them for scans and read-ahead, so that blocks which are used once do not push out the rest.
 * They never change the rank of a block that is cached already.
 *
 * A block that these calls add is cold. The policy does not know of cold blocks, and they are among
 * the first to be evicted, oldest first. An ordinary lookup, pin, update or put makes a cold block
 * warm. In a full cache, cold blocks displace about 1/32 of the warm blocks. */
blkcache_status blkcache_lookup_cold(blkcache* cache, uint32_t disk, uint64_t block, void* out);
blkcache_status blkcache_pin_cold(blkcache* cache, uint32_t disk, uint64_t block,
                                  const void** data);
blkcache_status blkcache_insert_cold(blkcache* cache, uint32_t disk, uint64_t block,
                                     const void* data);
blkcache_status blkcache_put_cold(blkcache* cache, uint32_t disk, uint64_t block, const void* data);

/* Flags for the calls below. Each call's comment says which flag it accepts. */
#define BLKCACHE_COLD UINT32_C(1)     /* use low priority, as the _cold calls do */
#define BLKCACHE_KEEP_PIN UINT32_C(2) /* leave the caller with a pin on the bytes */

/* Like blkcache_lookup(), but copies only the `length` bytes at `offset` in the block, and takes
 * time in proportion to `length`. The bytes all come from one version of the block. Returns
 * BLKCACHE_ERROR_ARGUMENT if the range runs past the end of the block. `flags` is 0 or
 * BLKCACHE_COLD. */
blkcache_status blkcache_lookup_part(blkcache* cache, uint32_t disk, uint64_t block, uint32_t flags,
                                     size_t offset, size_t length, void* out);

/* Like blkcache_update(), but replaces only the `length` bytes at `offset` in the block. Unless the
 * block is pinned, it takes time in proportion to `length`. Returns BLKCACHE_ERROR_ARGUMENT if the
 * range runs past the end of the block. `flags` is 0 or BLKCACHE_COLD. */
blkcache_status blkcache_update_part(blkcache* cache, uint32_t disk, uint64_t block, uint32_t flags,
                                     size_t offset, size_t length, const void* data);

/* Like blkcache_lookup_or_load(), but with no copy: `loader` writes straight into a slot. On
 * success, *data is a pin on the block, which the caller must release with blkcache_unpin(). On
 * failure, *data is NULL. `flags` is 0 or BLKCACHE_COLD.
 *
 * The call makes room before it loads. So if there is no room, it returns BLKCACHE_ERROR_ALL_PINNED
 * without calling `loader`; and in a full cache, a load that fails has still evicted a block. */
blkcache_status blkcache_pin_or_load(blkcache* cache, uint32_t disk, uint64_t block, uint32_t flags,
                                     const void** data, blkcache_loader loader, void* context);

/* The next four calls let you fill a slot with your own I/O. Reserve the slot and start the read.
 * When the read has ended, commit or abandon the reservation, from any thread. Until then, lookups
 * of the block miss, and its slot counts against the capacity.
 *
 * A write or erase of the block overtakes the fill, and a shrink may do so too. The reserved memory
 * then remains yours until you end the reservation, but its bytes are not cached.
 *
 * To avoid deadlock, never wait for a block while you hold a reservation that can end only after
 * your wait. The calls that wait are blkcache_wait(), blkcache_lookup_or_load() and
 * blkcache_pin_or_load(). So first commit or abandon your own reservations, and only then wait for
 * the blocks that other callers are filling. */

/* Reserves a slot for the block, and sets *data to its address. The caller writes the block there,
 * and must then call blkcache_commit() or blkcache_abandon(). The slot's initial contents are
 * unspecified. It is aligned as for blkcache_pin(), which suits O_DIRECT. `flags` is 0 or
 * BLKCACHE_COLD.
 *
 * Returns BLKCACHE_EXISTS if the block is cached, BLKCACHE_FILLING if another fill or a load of it
 * is running, and BLKCACHE_ERROR_ALL_PINNED if there is no room. *data is NULL unless the result is
 * BLKCACHE_OK. The call never waits for a fill, and counts as neither a hit nor a miss. */
blkcache_status blkcache_reserve(blkcache* cache, uint32_t disk, uint64_t block, uint32_t flags,
                                 void** data);

/* Ends the reservation at `data` and caches its bytes. If the fill was overtaken, the call still
 * ends the reservation, but caches nothing and returns BLKCACHE_MISS. Returns
 * BLKCACHE_ERROR_ARGUMENT if `data` is not a reserved slot.
 *
 * `flags` is 0 or BLKCACHE_KEEP_PIN. With that flag, the reservation becomes a pin, even if the
 * fill was overtaken, and the caller must release it with blkcache_unpin(). */
blkcache_status blkcache_commit(blkcache* cache, void* data, uint32_t flags);

/* Ends the reservation at `data` and caches nothing. If an _or_load call was waiting for the block,
 * that call then loads the block itself.
 *
 * Does nothing if `data` is NULL or is not a reserved slot. But never end a reservation twice,
 * because another caller may have reserved the same slot in between. */
void blkcache_abandon(blkcache* cache, void* data);

/* If a fill or load of the block is running, waits for it to end. Then returns BLKCACHE_OK if the
 * block is cached and BLKCACHE_MISS if it is not, as blkcache_contains() does. */
blkcache_status blkcache_wait(blkcache* cache, uint32_t disk, uint64_t block);

/* Removes the block from the cache. Returns BLKCACHE_MISS if it was not cached. */
blkcache_status blkcache_erase(blkcache* cache, uint32_t disk, uint64_t block);

/* Removes every cached block among the `count` blocks that start at `first`. The range may run past
 * BLKCACHE_MAX_BLOCK. The time taken is in proportion to `count` or to the capacity, whichever is
 * smaller. */
blkcache_status blkcache_erase_range(blkcache* cache, uint32_t disk, uint64_t first,
                                     uint64_t count);

/* Removes every cached block of `disk`. */
blkcache_status blkcache_erase_disk(blkcache* cache, uint32_t disk);

/* The cache's statistics. The fields up to `evictions` are totals since the cache was created, and
 * the others describe it now. A block that is on two levels counts twice in `evictions`,
 * `resident`, `pinned` and `warm`. */
typedef struct blkcache_counters {
  size_t struct_size;
  uint64_t hits;
  uint64_t level_hits[BLKCACHE_LEVEL_COUNT]; /* the hits that each level served */
  uint64_t misses;
  uint64_t insertions;
  uint64_t evictions;
  uint64_t capacity;       /* in blocks */
  uint64_t resident;       /* blocks that a lookup can find */
  uint64_t pinned;         /* blocks with at least one pin */
  uint64_t block_bytes;    /* memory of resident blocks, reserved slots and pinned old versions */
  uint64_t metadata_bytes; /* all other memory that the cache uses once it is full */
  uint64_t reserved;       /* reservations that have not ended */
  uint64_t warm;           /* blocks that the policy ranks, which excludes cold blocks */
} blkcache_counters;

#define BLKCACHE_COUNTERS_INIT \
  { sizeof(blkcache_counters), 0, {0, 0, 0}, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0 }

/* Stores the statistics in *counters, which must have been initialised with BLKCACHE_COUNTERS_INIT.
 * They are exact if no other call is running. */
blkcache_status blkcache_get_counters(blkcache* cache, blkcache_counters* counters);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif /* BLKCACHE_H_ */
