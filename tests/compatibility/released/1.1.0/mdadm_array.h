/* Files, block devices or disks of your own, joined end to end into one byte range, behind a
 * write-through cache.
 *
 * There is no superblock: the members, concatenated in order, are the array. Any thread may make
 * any call at any time, except mdadm_array_close(). Requests may have any offset, length and
 * alignment, and the array keeps no pointer of the caller's but a callback member's context.
 *
 * Promises:
 *   1. Requests that overlap take effect one at a time, each as a whole. Others run in parallel.
 *   2. A write has reached its members when it returns, so it outlives the process. It outlives
 *      the machine once a later flush has succeeded, or at once with MDADM_ARRAY_SYNC.
 *   3. Once a sync of a member has failed, every later sync of it fails too. A member by callback
 *      that the array has never changed is only tried again.
 *   4. A read returns only what the members hold, provided that nothing else writes to them. After
 *      a failed write, each byte of its range may be old or new.
 *   5. The array never creates a member or changes its size, and opening changes nothing.
 *   6. A read that the cache can serve makes no system call and takes no lock of the array's,
 *      unless a write is running nearby or it starts a read-ahead.
 *   7. However long a request is, its buffers take no more than about 2 MiB and one block.
 *   8. No call is a cancellation point. A thread that pthread_cancel() reaches in one finishes it,
 *      and ends at its next cancellation point. Asynchronous cancellation is not supported.
 *   9. Reads that miss on one block share one read of it. A long sequential stream, read or
 *      written, fills free room and otherwise displaces little but itself.
 *
 * After fork(), an array belongs to one of the two processes. The other must not use it, even to
 * close it, for each has its own cache and would miss the other's writes. The child may be the one
 * only if no call was running at the fork and, with read-ahead or an SSD level, no request had been
 * made yet; or else it can wait for ever. The members stay locked until the owner has closed the
 * array and the other has called exec or ended. With MDADM_ARRAY_DIRECT, do not fork at all while a
 * call is running: open(2) warns that this can corrupt data in both processes. posix_spawn() copies
 * no memory, and is safe.
 *
 * Every struct starts with its own size and only grows at its end, so a program keeps working with
 * later versions of the library. Start each one from its _INIT macro. */

#ifndef BLKCACHE_MDADM_ARRAY_H_
#define BLKCACHE_MDADM_ARRAY_H_

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* Errors are negative. All but MDADM_ARRAY_ERROR_IO and MDADM_ARRAY_ERROR_NO_MEMORY refuse the call
 * before it has changed anything. */
typedef enum mdadm_array_status {
  MDADM_ARRAY_OK = 0,
  MDADM_ARRAY_ERROR_ARGUMENT = -1,    /* a NULL pointer, no members, a wrong struct size or flag */
  MDADM_ARRAY_ERROR_NO_MEMORY = -2,   /* the system refused an allocation */
  MDADM_ARRAY_ERROR_IO = -3,          /* a member failed, or has shrunk since it was opened */
  MDADM_ARRAY_ERROR_RANGE = -4,       /* the request runs past the end of the array */
  MDADM_ARRAY_ERROR_READ_ONLY = -5,   /* a change to an array opened MDADM_ARRAY_READ_ONLY */
  MDADM_ARRAY_ERROR_OPEN = -6,        /* a member is missing, forbidden, or not a file or disk */
  MDADM_ARRAY_ERROR_DUPLICATE = -7,   /* a member is given twice, by whatever names */
  MDADM_ARRAY_ERROR_BUSY = -8,        /* a member is locked by another, or is mounted */
  MDADM_ARRAY_ERROR_CACHE_SIZE = -9,  /* under one block but not 0, or over 2^31 blocks */
  MDADM_ARRAY_ERROR_BLOCK_SIZE = -10, /* 0, over 16 MiB, or gives the array over 2^48 blocks */
  MDADM_ARRAY_ERROR_POLICY = -11,     /* not a name that blkcache_policy_name() lists */
  MDADM_ARRAY_ERROR_NOT_FAST = -12,   /* MDADM_ARRAY_FAST_ZERO cannot be had */
  MDADM_ARRAY_ERROR_SSD = -13 /* its size or file is unfit, or a change would leave it stale */
} mdadm_array_status;

/* The string is static. */
const char* mdadm_array_status_message(mdadm_array_status status);

#define MDADM_ARRAY_NO_MEMBER SIZE_MAX

/* Why a call failed. A call that takes one accepts NULL, and writes to it only on failure. */
typedef struct mdadm_array_error {
  size_t struct_size;
  size_t member;      /* an index into the options' members, or MDADM_ARRAY_NO_MEMBER */
  int system_error;   /* an errno value, never 0: the system's own, or else the nearest */
  char message[1024]; /* one line for a person, with the member's path and the cause */
} mdadm_array_error;

#define MDADM_ARRAY_ERROR_INIT \
  { sizeof(mdadm_array_error), MDADM_ARRAY_NO_MEMBER, 0, "" }

/* Flags for the options. */
#define MDADM_ARRAY_READ_ONLY UINT32_C(0x1)    /* read-only arrays may share their members */
#define MDADM_ARRAY_DIRECT UINT32_C(0x2)       /* O_DIRECT: bypass the kernel's page cache */
#define MDADM_ARRAY_NO_LOCK UINT32_C(0x4)      /* take no lock on a member, and heed none */
#define MDADM_ARRAY_WRITE_AROUND UINT32_C(0x8) /* a write updates cached blocks, and adds none */

/* Flags for a request. */
#define MDADM_ARRAY_SYNC UINT32_C(0x100)        /* also sync the members that it touches */
#define MDADM_ARRAY_MAY_DISCARD UINT32_C(0x200) /* zeroes may give their space back */
#define MDADM_ARRAY_FAST_ZERO UINT32_C(0x400)   /* refuse, if zeroes would have to be written */

/* What is known of an extent. With neither, it may hold any bytes. */
#define MDADM_ARRAY_EXTENT_HOLE UINT32_C(0x1) /* takes no space */
#define MDADM_ARRAY_EXTENT_ZERO UINT32_C(0x2) /* reads as zeroes */

/* Is given extents in order, each starting where the last ended. Returns 0 for more. */
typedef int (*mdadm_array_extent_visitor)(void* context, uint64_t offset, uint64_t length,
                                          uint32_t type);

/* A member of your own making. A callback does all that it is asked and returns 0, or returns an
 * errno value. Offsets are the member's own, and no range is empty.
 *
 * Callbacks run in parallel, on the callers' threads and with read-ahead on the array's own, until
 * mdadm_array_close() returns. No change overlaps another. A read-ahead may overlap a change, and
 * may then get any bytes in that change's range. They must not call the array, throw or longjmp().
 */
typedef struct mdadm_array_callbacks {
  size_t struct_size;
  void* context;
  /* Divides every offset and length, apart from a ragged end of the member. The array reads around
   * smaller writes. At most 1 MiB; 0 means 1. */
  uint32_t alignment;
  /* MDADM_ARRAY_SYNC if write, zero and discard heed that flag. Otherwise flush follows them. */
  uint32_t flags;
  size_t longest_transfer; /* of a read or write, and at least the alignment; 0 for no limit */

  int (*size)(void* context, uint64_t* size); /* called once, on opening */
  int (*read)(void* context, uint64_t offset, size_t length, void* out);

  /* The rest may be NULL. With no write, the array must be MDADM_ARRAY_READ_ONLY. */
  int (*write)(void* context, uint64_t offset, size_t length, const void* data, uint32_t flags);
  int (*flush)(void* context);
  /* May be given MDADM_ARRAY_MAY_DISCARD and MDADM_ARRAY_FAST_ZERO. These two may return ENOTSUP,
   * having changed nothing, which is as if they were NULL: zeroes are written, or the bytes stay.
   */
  int (*zero)(void* context, uint64_t offset, uint64_t length, uint32_t flags);
  int (*discard)(void* context, uint64_t offset, uint64_t length, uint32_t flags);
  /* Calls `visit` on extents from `offset`, until that returns nonzero or as far as is convenient.
   * The first may start earlier, and the last end later. */
  int (*extents)(void* context, uint64_t offset, uint64_t length, mdadm_array_extent_visitor visit,
                 void* visit_context);
} mdadm_array_callbacks;

#define MDADM_ARRAY_CALLBACKS_INIT \
  { sizeof(mdadm_array_callbacks), NULL, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL }

typedef struct mdadm_array_options {
  size_t struct_size;
  const char* const* members; /* paths, in order; must be set */
  size_t member_count;
  size_t cache_size;  /* in bytes, rounded down to whole blocks; 0 for no cache */
  size_t block_size;  /* in bytes: the unit that the cache holds and a miss reads */
  const char* policy; /* as in blkcache_options; NULL for the default */
  uint32_t shards;    /* as in blkcache_options */
  uint32_t flags;     /* the flags for the options, above */
  /* NULL, or one for each member: NULL for a path, or else a table, which is copied. `members` then
   * has what messages call it. */
  const mdadm_array_callbacks* const* callbacks;
  /* The furthest, in bytes, that the array reads ahead of a sequential stream, on up to 16 threads
   * of its own. It uses no more than 1/8 of the cache. 0 for no read-ahead. */
  size_t read_ahead;
  /* A file for a second, larger cache under memory, which outlives the array; or NULL. The file is
   * created if absent, and must otherwise be empty or an SSD level already. It is written even by
   * a read-only array. It never holds the only copy of anything, and if it fails it turns off. */
  const char* ssd;
  uint64_t ssd_size; /* in bytes, rounded down to whole blocks. The file has 16 more for each */
  /* NULL, or your promise that nothing but arrays with this SSD level has changed the members since
   * it was last given this text, such as an image's version. Without it the level starts warm only
   * if every member is a file that is seen to be unchanged, and no array crashed after writing. */
  const char* ssd_id;
} mdadm_array_options;

#define MDADM_ARRAY_OPTIONS_INIT                                                                \
  {                                                                                             \
    sizeof(mdadm_array_options), NULL, 0, (size_t)64 << 20, 4096, NULL, 0, 0, NULL, 0, NULL, 0, \
        NULL                                                                                    \
  }

typedef struct mdadm_array mdadm_array;

/* Sets *array to a new array, or to NULL on failure. It locks each path with flock(2) and with
 * QEMU's byte-range locks, which keeps out other arrays and QEMU's writers. On a file system
 * without locks it fails, unless given MDADM_ARRAY_NO_LOCK. */
mdadm_array_status mdadm_array_open(const mdadm_array_options* options, mdadm_array** array,
                                    mdadm_array_error* error);

/* Flushes, and frees the array whatever the result. Requires that no other call is running, and
 * waits for any read-ahead. Ignores NULL. */
mdadm_array_status mdadm_array_close(mdadm_array* array, mdadm_array_error* error);

/* In bytes: the sum of the members' sizes when they were opened. 0 for NULL. */
uint64_t mdadm_array_size(const mdadm_array* array);

/* Reads all `length` bytes, or fails and leaves `out` unspecified. A read's buffer must be private
 * to the call for its bytes to be right, but the cache is never filled from it. */
mdadm_array_status mdadm_array_read(mdadm_array* array, uint64_t offset, size_t length, void* out,
                                    mdadm_array_error* error);

/* Reads the range into the cache, and returns when that is done. With no cache it does nothing. */
mdadm_array_status mdadm_array_prefetch(mdadm_array* array, uint64_t offset, uint64_t length,
                                        mdadm_array_error* error);

/* Calls `visit` on the extents that make up the range, until it returns nonzero. Neighbours may be
 * of one type. A change that runs meanwhile may or may not show. */
mdadm_array_status mdadm_array_extents(mdadm_array* array, uint64_t offset, uint64_t length,
                                       mdadm_array_extent_visitor visit, void* context,
                                       mdadm_array_error* error);

/* Writes all `length` bytes, or fails. `data` must not change meanwhile. `flags` is 0 or
 * MDADM_ARRAY_SYNC. */
mdadm_array_status mdadm_array_write(mdadm_array* array, uint64_t offset, size_t length,
                                     const void* data, uint32_t flags, mdadm_array_error* error);

/* Makes the range read as zeroes. `flags` may hold MDADM_ARRAY_SYNC, MDADM_ARRAY_MAY_DISCARD and
 * MDADM_ARRAY_FAST_ZERO. */
mdadm_array_status mdadm_array_write_zeroes(mdadm_array* array, uint64_t offset, uint64_t length,
                                            uint32_t flags, mdadm_array_error* error);

/* Gives the range's space back, after which it reads as zeroes. A member that cannot do so may keep
 * its bytes, which is no error, and one by callback may leave any. `flags` is 0 or
 * MDADM_ARRAY_SYNC. */
mdadm_array_status mdadm_array_discard(mdadm_array* array, uint64_t offset, uint64_t length,
                                       uint32_t flags, mdadm_array_error* error);

/* Makes durable every change that returned before this call, whichever thread made it. The first
 * flush of a writable array also covers what earlier writers left unsynced. It tries every member
 * that needs a sync, and reports the first failure. */
mdadm_array_status mdadm_array_flush(mdadm_array* array, mdadm_array_error* error);

/* Sets the options' cache_size anew; 0 turns the cache off. Growing keeps every block. Shrinking
 * evicts in the policy's order. Failure changes nothing. */
mdadm_array_status mdadm_array_resize_cache(mdadm_array* array, size_t cache_size,
                                            mdadm_array_error* error);

/* Totals since opening. Exact whenever no other call and no read-ahead is running. */
typedef struct mdadm_array_counters {
  size_t struct_size;
  /* Calls that succeeded. */
  uint64_t reads;
  uint64_t writes;
  uint64_t write_zeroes;
  uint64_t discards;
  uint64_t flushes;
  uint64_t bytes_read;
  uint64_t bytes_written; /* by mdadm_array_write() */
  /* Calls that failed with MDADM_ARRAY_ERROR_IO. */
  uint64_t io_errors;
  /* Blocks that reads and prefetches found in the cache or on their way there, and those that they
   * read themselves. With no cache, neither counts. */
  uint64_t hits;
  uint64_t misses;
  uint64_t evictions;
  /* The cache at present, in bytes. */
  uint64_t cache_size;
  uint64_t cache_used;
  /* System calls or callbacks on the members, and the bytes that they moved. */
  uint64_t member_reads;
  uint64_t member_writes;
  uint64_t member_syncs;
  uint64_t member_bytes_read;
  uint64_t member_bytes_written;
  /* Calls that succeeded. */
  uint64_t prefetches;
  /* Bytes that were read ahead; of those, the ones that a read then used; and the ones that were
   * evicted first, or that it gave up on. The rest are waiting. */
  uint64_t read_ahead_bytes;
  uint64_t read_ahead_bytes_used;
  uint64_t read_ahead_bytes_wasted;
  /* Of the blocks that missed in memory or were read ahead: those that the SSD level had, and those
   * that the members were read for. Blocks that it found damaged are among the second. */
  uint64_t ssd_hits;
  uint64_t ssd_misses;
  uint64_t ssd_checksum_failures;
  /* Bytes of blocks that it stored, and that it had no time for; and all that it wrote. */
  uint64_t ssd_bytes_filled;
  uint64_t ssd_bytes_dropped;
  uint64_t ssd_bytes_written;
  /* The SSD level at present, in bytes. The first three are 0 once it is off. */
  uint64_t ssd_size;
  uint64_t ssd_used;
  uint64_t ssd_queued; /* used, but not yet written */
  uint64_t ssd_memory; /* that its directory takes */
} mdadm_array_counters;

#define MDADM_ARRAY_COUNTERS_INIT                                                                \
  {                                                                                              \
    sizeof(mdadm_array_counters), 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, \
        0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0                                                          \
  }

mdadm_array_status mdadm_array_get_counters(mdadm_array* array, mdadm_array_counters* counters);

typedef enum mdadm_array_ssd_phase {
  MDADM_ARRAY_SSD_NONE = 0,
  MDADM_ARRAY_SSD_NEW = 1,  /* it started from an empty file */
  MDADM_ARRAY_SSD_COLD = 2, /* it could not trust what the file held */
  MDADM_ARRAY_SSD_WARM = 3,
  MDADM_ARRAY_SSD_OFF = 4 /* it has failed, for the rest of this array's life */
} mdadm_array_ssd_phase;

typedef struct mdadm_array_ssd_state {
  size_t struct_size;
  mdadm_array_ssd_phase phase;
  char message[1028]; /* one line for a person, with the reason; empty with no SSD level */
} mdadm_array_ssd_state;

#define MDADM_ARRAY_SSD_STATE_INIT \
  { sizeof(mdadm_array_ssd_state), MDADM_ARRAY_SSD_NONE, "" }

mdadm_array_status mdadm_array_get_ssd_state(mdadm_array* array, mdadm_array_ssd_state* state);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif /* BLKCACHE_MDADM_ARRAY_H_ */
