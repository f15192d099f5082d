/* An array joins files, block devices or disks of your own end to end into one range of bytes, and
 * puts a write-through cache in front of them. It has no superblock: its contents are simply those
 * of its disks, concatenated in order.
 *
 * Any thread may make any call at any time, except mdadm_array_close(). A request may have any
 * offset, length and alignment. The array copies the options that you pass in. The only pointers of
 * yours that it keeps are callbacks and their contexts.
 *
 * Terms:
 *   - A member is one disk of the array. A callback member is one that you implement with
 *     mdadm_array_callbacks.
 *   - A change is a write, a write of zeroes or a discard.
 *   - To sync a member is to make its changes durable, as fdatasync() does.
 *   - A stream is a run of requests that read or write consecutive blocks.
 *   - The SSD level is an optional second cache, in a file, between the memory cache and the
 *     members. It starts warm if it keeps the blocks of the previous run, and cold if it drops
 *     them.
 *   - A profile is a file that lists what a job read as it started, so that the next run can fetch
 *     those ranges early.
 *   - Hydration copies the whole array into the cache, in the background.
 *
 * Promises:
 *   1. Requests that overlap take effect one at a time, each as a whole. Other requests run in
 *      parallel.
 *   2. A write has reached its members when it returns, so it survives a crash of the process. It
 *      survives a crash of the machine once a later flush has succeeded, or as soon as it returns
 *      if it has the flag MDADM_ARRAY_SYNC.
 *   3. Once a sync of a member has failed, every later sync of that member fails too. The exception
 *      is a callback member that the array has never changed, whose sync is tried again.
 *   4. A read returns only bytes that the members hold, provided that nothing else writes to the
 *      members. After a failed write, each byte of its range may be old or new.
 *   5. The array never creates a member or changes its size. Opening the array changes no member.
 *   6. A read that hits in the memory cache makes no system call and takes none of the array's
 *      locks, unless a write is running nearby or the read starts a read-ahead. With automatic
 *      read-ahead or a profile, the first read of a block may also do both.
 *   7. However long a request is, the array's buffers for it take no more than about 2 MiB plus one
 *      block.
 *   8. No call is a cancellation point. If pthread_cancel() reaches a thread during a call, the
 *      thread finishes the call and ends at its next cancellation point. Asynchronous cancellation
 *      is not supported.
 *   9. Reads that miss on the same block share one read of the member. A long stream of reads or
 *      writes uses any free room in the cache, but evicts few blocks other than its own.
 *
 * fork(): only one of the two processes may use the array afterwards. The other process must not
 * even close it, because each process has its own cache and would not see the other's writes. The
 * child may be the process that uses the array only if both of these were true at the fork;
 * otherwise it can hang:
 *   - No call was running.
 *   - If the array has read-ahead, a profile, hydration or an SSD level, it had received no
 *     request, and mdadm_array_start() had not been called.
 *
 * After a fork, the members stay locked until one process has closed the array and the other has
 * called exec or exited. With MDADM_ARRAY_DIRECT, do not fork at all while a call is running:
 * open(2) warns that this can corrupt data in both processes. posix_spawn() copies no memory, and
 * is safe.
 *
 * Compatibility: every struct starts with its own size and only grows at its end, so a program
 * keeps working with later versions of the library. Initialise each struct with its _INIT macro. */

#ifndef BLKCACHE_MDADM_ARRAY_H_
#define BLKCACHE_MDADM_ARRAY_H_

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* The result of a call: MDADM_ARRAY_OK on success, or else a negative error.
 *
 * After MDADM_ARRAY_ERROR_IO or MDADM_ARRAY_ERROR_NO_MEMORY, the call may have done part of its
 * work. Any other error means that the call was refused before it changed anything, unless a
 * member's zero() callback returned ECANCELED. */
typedef enum mdadm_array_status {
  MDADM_ARRAY_OK = 0,
  MDADM_ARRAY_ERROR_ARGUMENT = -1,    /* a NULL pointer, no members, a wrong struct size or flag */
  MDADM_ARRAY_ERROR_NO_MEMORY = -2,   /* the system refused an allocation */
  MDADM_ARRAY_ERROR_IO = -3,          /* a member failed, or has shrunk since it was opened */
  MDADM_ARRAY_ERROR_RANGE = -4,       /* the request runs past the end of the array */
  MDADM_ARRAY_ERROR_READ_ONLY = -5,   /* a change to an array opened MDADM_ARRAY_READ_ONLY */
  MDADM_ARRAY_ERROR_OPEN = -6,        /* a member is missing, forbidden, or not a file or disk */
  MDADM_ARRAY_ERROR_DUPLICATE = -7,   /* a member is listed twice, even if by different names */
  MDADM_ARRAY_ERROR_BUSY = -8,        /* a member is mounted, or someone else has locked it */
  MDADM_ARRAY_ERROR_CACHE_SIZE = -9,  /* under one block but not 0, or over 2^31 blocks */
  MDADM_ARRAY_ERROR_BLOCK_SIZE = -10, /* 0, over 16 MiB, or gives the array over 2^48 blocks */
  MDADM_ARRAY_ERROR_POLICY = -11,     /* not a name that blkcache_policy_name() lists */
  MDADM_ARRAY_ERROR_NOT_FAST = -12,   /* MDADM_ARRAY_FAST_ZERO, but zeroes would need writing */
  /* The SSD level's size is invalid or its file cannot be used; or a change was refused because it
   * would have left stale blocks in the SSD level. */
  MDADM_ARRAY_ERROR_SSD = -13
} mdadm_array_status;

/* Returns a description of `status`. The string is static. */
const char* mdadm_array_status_message(mdadm_array_status status);

/* The value of mdadm_array_error's `member` when no particular member caused the failure. */
#define MDADM_ARRAY_NO_MEMBER SIZE_MAX

/* The details of a failure. Every `error` parameter may be NULL. A call writes to *error only if it
 * fails. */
typedef struct mdadm_array_error {
  size_t struct_size;
  size_t member;      /* an index into the options' `members`, or MDADM_ARRAY_NO_MEMBER */
  int system_error;   /* an errno value, never 0: the system's own, or else the closest match */
  char message[1024]; /* one human-readable line, with the member's path and the cause */
} mdadm_array_error;

#define MDADM_ARRAY_ERROR_INIT \
  { sizeof(mdadm_array_error), MDADM_ARRAY_NO_MEMBER, 0, "" }

/* Flags for mdadm_array_options. */

/* Opens the members read-only. Several read-only arrays may share a member. */
#define MDADM_ARRAY_READ_ONLY UINT32_C(0x1)
/* Opens the members with O_DIRECT, which bypasses the kernel's page cache. */
#define MDADM_ARRAY_DIRECT UINT32_C(0x2)
/* Takes no lock on the members, and ignores the locks of other programs. */
#define MDADM_ARRAY_NO_LOCK UINT32_C(0x4)
/* Makes a write update the blocks that are cached already, but add no block to the cache. */
#define MDADM_ARRAY_WRITE_AROUND UINT32_C(0x8)
/* Leaves the cached blocks out of core dumps. */
#define MDADM_ARRAY_NO_CORE_DUMP UINT32_C(0x10)
/* Turns on automatic read-ahead, and ignores the option `read_ahead`. The array measures each
 * member's latency and bandwidth, and prefetches as much as those make worthwhile: the blocks
 * around a miss, the blocks ahead of a stream, and regions in which reads keep missing. */
#define MDADM_ARRAY_AUTO_READ_AHEAD UINT32_C(0x20)
/* Turns on hydration. Whenever the members are idle, the array copies more of their data into the
 * SSD level. With no SSD level it copies the data into the memory cache, if the data fits there. */
#define MDADM_ARRAY_HYDRATE UINT32_C(0x40)
/* Lets the array open while a callback member is unreachable. If the member's size() fails with any
 * error but ENOENT or EACCES, the array uses the size and version that the SSD level recorded for
 * that member. A read that misses then calls size() and version() again, and fails unless they
 * succeed and match the record. Such an offline start fails if `ssd_size` would shrink the level.
 *
 * Requires: the array is read-only, has an SSD level, and has at most 16 members. */
#define MDADM_ARRAY_OFFLINE UINT32_C(0x80)

/* Flags for a request. */

/* Syncs the members that the change touches, before the call returns. */
#define MDADM_ARRAY_SYNC UINT32_C(0x100)
/* Allows a write of zeroes to deallocate the range. */
#define MDADM_ARRAY_MAY_DISCARD UINT32_C(0x200)
/* Makes a write of zeroes fail with MDADM_ARRAY_ERROR_NOT_FAST if the zeroes would have to be
 * written out as ordinary data. */
#define MDADM_ARRAY_FAST_ZERO UINT32_C(0x400)

/* An extent is a range of bytes whose allocation is of one type. The type is a combination of these
 * bits. An extent with neither bit may hold any bytes. */
#define MDADM_ARRAY_EXTENT_HOLE UINT32_C(0x1) /* it takes no space */
#define MDADM_ARRAY_EXTENT_ZERO UINT32_C(0x2) /* it reads as zeroes */

/* A function that is called once for each extent of a range. The calls come in order of offset, and
 * each extent starts where the previous extent ended. The function returns 0 to continue with the
 * next extent, or nonzero to stop. */
typedef int (*mdadm_array_extent_visitor)(void* context, uint64_t offset, uint64_t length,
                                          uint32_t type);

/* The functions that implement a callback member. Only size() and read() are required.
 *
 * A callback that returns int must either complete the whole request and return 0, or return a
 * positive errno value. Offsets count from the start of the member, and no range is empty. A
 * callback must not call the array, throw an exception or call longjmp().
 *
 * Callbacks must be thread-safe. They run in parallel on the threads that call the array. With
 * read-ahead, a profile or hydration, they also run on the array's own threads, until
 * mdadm_array_close() returns. An SSD level calls read() before mdadm_array_open() returns, to
 * compare a sample of its blocks with the member.
 *
 * Two changes that run at the same time never overlap. A read that is made for read-ahead may
 * overlap a running change, and read() may then return any bytes in the range of that change. */
typedef struct mdadm_array_callbacks {
  size_t struct_size;
  void* context; /* the first argument of every callback */
  /* The array makes every offset and length a multiple of this value, except at the end of a member
   * whose size is not a multiple. It turns a smaller write into a read-modify-write. The value is
   * at most 1 MiB, and 0 means 1. */
  uint32_t alignment;
  /* Set this to MDADM_ARRAY_SYNC if write(), zero() and discard() make their change durable when
   * they receive that flag. If it is 0, the array calls flush() after such a change instead. */
  uint32_t flags;
  /* The most bytes that one read() or write() may be asked for, or 0 for no limit. A limit must be
   * at least `alignment`. */
  size_t longest_transfer;

  /* Stores the member's size in bytes in *size. It is called once, when the array opens. With
   * MDADM_ARRAY_OFFLINE it is called again, never in parallel, until it succeeds. */
  int (*size)(void* context, uint64_t* size);
  /* Reads the `length` bytes at `offset` into `out`. */
  int (*read)(void* context, uint64_t offset, size_t length, void* out);

  /* The remaining fields may be NULL. */

  /* Writes `length` bytes from `data` at `offset`. If this is NULL, the array must be opened with
   * MDADM_ARRAY_READ_ONLY. */
  int (*write)(void* context, uint64_t offset, size_t length, const void* data, uint32_t flags);
  /* Makes all completed changes durable. In a read-only array, the results EINVAL, EROFS and
   * ENOTSUP mean that the member needs no flush, and are not errors. */
  int (*flush)(void* context);
  /* Makes the range read as zeroes. `flags` may include MDADM_ARRAY_MAY_DISCARD and
   * MDADM_ARRAY_FAST_ZERO. If this is NULL, or returns ENOTSUP without changing anything, the array
   * writes the zeroes with write(), or refuses the request if it is a fast zero. To decline a fast
   * zero after it may already have zeroed the start of the range, the callback must return
   * ECANCELED instead of ENOTSUP. */
  int (*zero)(void* context, uint64_t offset, uint64_t length, uint32_t flags);
  /* Deallocates the range. If this is NULL, or returns ENOTSUP without changing anything, the range
   * keeps its bytes. */
  int (*discard)(void* context, uint64_t offset, uint64_t length, uint32_t flags);
  /* Reports the range's extents, by calling `visit` with `visit_context` for each of them, from
   * `offset` on. It must stop when `visit` returns nonzero, and may stop earlier if that is
   * convenient. The first extent may start before the range, and the last may end after it. */
  int (*extents)(void* context, uint64_t offset, uint64_t length, mdadm_array_extent_visitor visit,
                 void* visit_context);
  /* Returns how many reads the member can serve in parallel at this moment. Read-ahead leaves one
   * of those reads free for a miss. If the result is 1, the array reads ahead only in short pieces.
   * `wanted` is how many reads the array could use, so it is a hint to open more connections in the
   * background. The callback must not block. If it is NULL, there is no limit. */
  uint32_t (*concurrency)(void* context, uint32_t wanted);
  /* Returns the member's version, such as an ETag: text that changes whenever anything other than
   * this array changes the member's bytes. It is called after size() has succeeded. It returns NULL
   * if the member has no version, and the array then logs a warning.
   *
   * An SSD level starts warm if the version is the same as in the previous run, with no need for
   * `ssd_id`. It starts cold if the version differs. */
  const char* (*version)(void* context);
  /* Returns one line that says why a callback failed, for the error's message. It is called on the
   * thread whose callback has just failed. If it returns NULL, the message has the system's text
   * for the errno value. */
  const char* (*explain)(void* context);
  /* Text that distinguishes this member from others with the same name, such as the name of its
   * server. An SSD level starts cold if the text differs from that of the previous run. The SSD
   * level stores only a digest of the text. */
  const char* location;
} mdadm_array_callbacks;

#define MDADM_ARRAY_CALLBACKS_INIT                                                                \
  {                                                                                               \
    sizeof(mdadm_array_callbacks), NULL, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, \
        NULL, NULL, NULL                                                                          \
  }

/* The options of mdadm_array_open(). Only `members` and `member_count` must be set. */
typedef struct mdadm_array_options {
  size_t struct_size;
  const char* const* members; /* the members' paths, in order */
  size_t member_count;
  /* The size of the memory cache in bytes, rounded down to whole blocks, or 0 for no cache. The
   * default is 64 MiB. */
  size_t cache_size;
  /* The size in bytes of a block, which is the unit that the cache stores and that a miss reads.
   * The default is 4096. */
  size_t block_size;
  const char* policy; /* the eviction policy, as in blkcache_options; NULL for the default */
  uint32_t shards;    /* as in blkcache_options; 0 lets the library choose */
  uint32_t flags;     /* any of the flags for mdadm_array_options, above */
  /* NULL if every member is a path. Otherwise it has `member_count` entries. Entry i is NULL if
   * members[i] is a path, or else points to that member's callbacks, which the array copies. For a
   * callback member, members[i] is the name that messages use for it. */
  const mdadm_array_callbacks* const* callbacks;
  /* The most bytes that the array reads ahead of a stream, or 0 for no read-ahead. Read-ahead runs
   * on up to 48 of the array's own threads, and uses no more than 1/8 of the cache. */
  size_t read_ahead;
  /* The path of the SSD level's file, or NULL for no SSD level. The array creates the file if it
   * does not exist. An existing file must be empty, or be an SSD level already. Even a read-only
   * array writes to this file, and its contents remain after the array is closed.
   *
   * The SSD level never holds the only copy of any data. If its file fails, the array disables the
   * SSD level and continues without it. */
  const char* ssd;
  /* The capacity of the SSD level in bytes. It is rounded down to whole blocks, and then up to
   * whole lines (see `ssd_line_size`). The file is larger than this by up to 40 bytes for each
   * block. An existing SSD level of another size is resized, as by mdadm_array_resize_ssd(). */
  uint64_t ssd_size;
  /* NULL, or text that identifies the members' contents, such as an image's version. By passing the
   * same text as in the previous run, you promise that the members have been changed since then
   * only by arrays that used this SSD level.
   *
   * Without an `ssd_id`, the SSD level starts warm only if no array crashed after writing, and
   * every member is known to be unchanged. That is, each member is either a file whose metadata
   * shows no change, or a callback member that reports the same version as before.
   *
   * With or without an `ssd_id`, opening the array compares up to 256 KiB of the SSD level with the
   * members, and the SSD level starts cold if they differ. This check catches many broken promises,
   * but not all. */
  const char* ssd_id;
  /* A limit on wasted prefetching, or 0 for no limit. It is the most bytes, over the array's life,
   * that may have been fetched by read-ahead or for a profile and not used by any read. */
  uint64_t guess_limit;
  /* The path of a profile, or NULL. If the file does not exist, the array creates it, and records
   * the ranges that are read first. If the file exists, the array prefetches the ranges that it
   * lists. A profile is only a hint, and never changes what a read returns. */
  const char* profile;
  /* NULL, or a function that receives `log_context` and one human-readable line. The array reports
   * that hydration has ended, that a profile is damaged or cannot be written, and that a member has
   * no version. The function may run on any thread until the array is closed, and must not call the
   * array. */
  void (*log)(void* context, const char* message);
  void* log_context;
  /* The size in bytes of a line. A line is an aligned run of 1, 2, 4 or 8 blocks that the SSD level
   * tracks as one entry. Longer lines take less memory, but scattered reads leave them partly
   * empty.
   *
   * With 0, an existing SSD level keeps its line size, and a new SSD level chooses a size that
   * suits `ssd_size`. Otherwise an existing SSD level starts cold if its lines have another size in
   * bytes. */
  uint64_t ssd_line_size;
} mdadm_array_options;

#define MDADM_ARRAY_OPTIONS_INIT                                                                \
  {                                                                                             \
    sizeof(mdadm_array_options), NULL, 0, (size_t)64 << 20, 4096, NULL, 0, 0, NULL, 0, NULL, 0, \
        NULL, 0, NULL, NULL, NULL, 0                                                            \
  }

typedef struct mdadm_array mdadm_array;

/* Opens the members and stores a new array in *array. The caller must free it with
 * mdadm_array_close(). On failure, sets *array to NULL.
 *
 * The call locks each member that is a path, with flock(2) and with QEMU's byte-range locks. This
 * keeps out other arrays, and any QEMU that would write to the member. On a file system that has no
 * locks the call fails, unless the options include MDADM_ARRAY_NO_LOCK. */
mdadm_array_status mdadm_array_open(const mdadm_array_options* options, mdadm_array** array,
                                    mdadm_array_error* error);

/* Starts the array's background work: prefetching from a profile, hydration, and loading the rest
 * of a large SSD level. Without this call, that work starts at the first read or prefetch.
 * mdadm_array_open() does not start it, so that a program can fork after opening. Does nothing if
 * `array` is NULL. */
void mdadm_array_start(mdadm_array* array);

/* Flushes the array, waits for any read-ahead that is running, and frees the array. Returns the
 * result of the flush. The array is freed even if the flush fails. Does nothing if `array` is NULL.
 *
 * Requires: no other call on the array is running. */
mdadm_array_status mdadm_array_close(mdadm_array* array, mdadm_array_error* error);

/* Returns the array's size in bytes, which is the sum of the members' sizes when they were opened.
 * Returns 0 if `array` is NULL. */
uint64_t mdadm_array_size(const mdadm_array* array);

/* Reads the `length` bytes at `offset` into `out`. There are no short reads: the call reads every
 * byte, or it fails and leaves the contents of `out` unspecified.
 *
 * If anything else writes to `out` during the call, the bytes in `out` may be wrong. That cannot
 * corrupt the cache, which is never filled from `out`. */
mdadm_array_status mdadm_array_read(mdadm_array* array, uint64_t offset, size_t length, void* out,
                                    mdadm_array_error* error);

/* Reads the range into the cache, and returns when it has done so. Does nothing if the array has no
 * cache. */
mdadm_array_status mdadm_array_prefetch(mdadm_array* array, uint64_t offset, uint64_t length,
                                        mdadm_array_error* error);

/* Reports which parts of the range are holes and which are data. Calls `visit` with `context` for
 * each extent, until the range ends or `visit` returns nonzero. Two adjacent extents may have the
 * same type. The extents may or may not reflect a change that runs during the call. */
mdadm_array_status mdadm_array_extents(mdadm_array* array, uint64_t offset, uint64_t length,
                                       mdadm_array_extent_visitor visit, void* context,
                                       mdadm_array_error* error);

/* Writes `length` bytes from `data` at `offset`, first to the members and then to the cache. There
 * are no short writes: the call writes every byte, or it fails. `flags` is 0 or MDADM_ARRAY_SYNC.
 *
 * Requires: the bytes at `data` do not change during the call. */
mdadm_array_status mdadm_array_write(mdadm_array* array, uint64_t offset, size_t length,
                                     const void* data, uint32_t flags, mdadm_array_error* error);

/* Makes the range read as zeroes. `flags` is any combination of MDADM_ARRAY_SYNC,
 * MDADM_ARRAY_MAY_DISCARD and MDADM_ARRAY_FAST_ZERO. */
mdadm_array_status mdadm_array_write_zeroes(mdadm_array* array, uint64_t offset, uint64_t length,
                                            uint32_t flags, mdadm_array_error* error);

/* Deallocates the range, which then reads as zeroes. There are two exceptions, and neither is an
 * error: a member that cannot deallocate may keep its old bytes, and a callback member may leave
 * any bytes in the range. `flags` is 0 or MDADM_ARRAY_SYNC. */
mdadm_array_status mdadm_array_discard(mdadm_array* array, uint64_t offset, uint64_t length,
                                       uint32_t flags, mdadm_array_error* error);

/* Makes durable every change that returned before this call, whichever thread made it. The first
 * flush of a writable array also covers anything that earlier writers of the members left unsynced.
 * If one member fails, the call still syncs the others that need it, and then reports the first
 * failure. */
mdadm_array_status mdadm_array_flush(mdadm_array* array, mdadm_array_error* error);

/* Changes the size of the memory cache to `cache_size` bytes. A size of 0 disables the cache.
 * Growing keeps every block. Shrinking evicts blocks in the order that the policy chooses. If the
 * call fails, the cache is unchanged. */
mdadm_array_status mdadm_array_resize_cache(mdadm_array* array, size_t cache_size,
                                            mdadm_array_error* error);

/* Changes the capacity of the SSD level to `ssd_size` bytes, and returns when that is done. Growing
 * keeps every block. Shrinking keeps the hottest blocks, and copies any of them that lie past the
 * file's new end. During a shrink, the SSD level serves hits but stores no new blocks.
 *
 * If the call fails, the SSD level is unchanged, unless the cause is a failure of the SSD itself.
 * Returns MDADM_ARRAY_ERROR_SSD if the array has no SSD level. */
mdadm_array_status mdadm_array_resize_ssd(mdadm_array* array, uint64_t ssd_size,
                                          mdadm_array_error* error);

/* The array's statistics. A field is a total since the array was opened, unless its comment says
 * that it is a current value. */
typedef struct mdadm_array_counters {
  size_t struct_size;
  /* The calls of each kind that succeeded, and the bytes that they transferred. */
  uint64_t reads;
  uint64_t writes;
  uint64_t write_zeroes;
  uint64_t discards;
  uint64_t flushes;
  uint64_t bytes_read;
  uint64_t bytes_written; /* by mdadm_array_write() only */
  /* The calls that failed with MDADM_ARRAY_ERROR_IO. */
  uint64_t io_errors;
  /* These count the blocks of reads and prefetches. A block is a hit if it was in the memory cache
   * or was already being fetched, and a miss if the call had to read it. With no cache, neither is
   * counted. */
  uint64_t hits;
  uint64_t misses;
  uint64_t evictions; /* blocks that the policy evicted from the memory cache */
  /* The current capacity of the memory cache and how much of it is in use, in bytes. */
  uint64_t cache_size;
  uint64_t cache_used;
  /* The system calls or callbacks on the members, and the bytes that they transferred. These
   * include the sample that an SSD level reads at opening, which counts as neither hits nor
   * misses. */
  uint64_t member_reads;
  uint64_t member_writes;
  uint64_t member_syncs;
  uint64_t member_bytes_read;
  uint64_t member_bytes_written;
  /* The calls of mdadm_array_prefetch() that succeeded. */
  uint64_t prefetches;
  /* The bytes that were read ahead. They count as used once a read asks for them, and as wasted if
   * they were evicted before that or the array gave up on them. The remainder still await a
   * read. */
  uint64_t read_ahead_bytes;
  uint64_t read_ahead_bytes_used;
  uint64_t read_ahead_bytes_wasted;
  /* These count the blocks that missed in memory or were read ahead. A block is an SSD hit if the
   * SSD level had it, and an SSD miss if it was read from a member. A block with a checksum
   * mismatch counts in both `ssd_checksum_failures` and `ssd_misses`. */
  uint64_t ssd_hits;
  uint64_t ssd_misses;
  uint64_t ssd_checksum_failures;
  uint64_t ssd_bytes_filled;  /* of the blocks that the SSD level stored */
  uint64_t ssd_bytes_dropped; /* of the blocks that it skipped because it could not keep up */
  uint64_t ssd_bytes_written; /* everything that it wrote to its file */
  /* Current values for the SSD level, in bytes. The first three are 0 once it is disabled. */
  uint64_t ssd_size;
  uint64_t ssd_used;
  uint64_t ssd_queued; /* the part of `ssd_used` that is not yet written to the file */
  uint64_t ssd_memory; /* the memory that the SSD level's index takes */
  /* The current `read_ahead_bytes` minus `read_ahead_bytes_used`, which `guess_limit` limits. */
  uint64_t read_ahead_bytes_unused;
  /* The current estimates for the member with the highest latency. They are measured while
   * read-ahead is on, and are 0 until then. */
  uint64_t member_latency_ns;
  uint64_t member_bandwidth;     /* in bytes a second */
  uint64_t hydrated_bytes;       /* the bytes that hydration has fetched */
  uint64_t hydration_bytes_left; /* the current bytes yet to examine; 0 once it is done */
  /* The SSD level's current line size in bytes, or 0 until the SSD level has loaded. */
  uint64_t ssd_line_size;
  /* How much of the SSD level's table of blocks currently remains to be loaded. If loading takes
   * over a second, it continues in the background, and every lookup in the SSD level misses until
   * this value is 0. */
  uint64_t ssd_load_bytes_left;
} mdadm_array_counters;

#define MDADM_ARRAY_COUNTERS_INIT                                                                \
  {                                                                                              \
    sizeof(mdadm_array_counters), 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, \
        0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0                                     \
  }

/* Stores the statistics in *counters, which must have been initialised with
 * MDADM_ARRAY_COUNTERS_INIT. They are exact if no other call and no read-ahead is running. */
mdadm_array_status mdadm_array_get_counters(mdadm_array* array, mdadm_array_counters* counters);

/* How the SSD level started, or that it has failed since. */
typedef enum mdadm_array_ssd_phase {
  MDADM_ARRAY_SSD_NONE = 0, /* the array has no SSD level */
  MDADM_ARRAY_SSD_NEW = 1,  /* it started from an empty file */
  MDADM_ARRAY_SSD_COLD = 2, /* it could not trust the blocks in its file, and dropped them */
  MDADM_ARRAY_SSD_WARM = 3, /* it kept blocks from the previous run */
  MDADM_ARRAY_SSD_OFF = 4   /* it has failed, and is disabled for the rest of this array's life */
} mdadm_array_ssd_phase;

typedef struct mdadm_array_ssd_state {
  size_t struct_size;
  mdadm_array_ssd_phase phase;
  char message[1028]; /* one human-readable line with the reason; empty with no SSD level */
} mdadm_array_ssd_state;

#define MDADM_ARRAY_SSD_STATE_INIT \
  { sizeof(mdadm_array_ssd_state), MDADM_ARRAY_SSD_NONE, "" }

/* Stores the SSD level's phase and the reason for it in *state, which must have been initialised
 * with MDADM_ARRAY_SSD_STATE_INIT. */
mdadm_array_status mdadm_array_get_ssd_state(mdadm_array* array, mdadm_array_ssd_state* state);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif /* BLKCACHE_MDADM_ARRAY_H_ */
