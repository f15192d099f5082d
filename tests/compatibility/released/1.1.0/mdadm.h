/* The disks of jbod.h as one range of bytes, written through the cache of cache.h if there is one.
 * There is one per process, for one thread at a time. mdadm_array.h does the same for real disks.
 *
 * Promises:
 *   1. Each block that a request touches is looked up once, and inserted if it missed.
 *   2. A write is on the disks when it returns.
 *   3. The cache holds no bytes that the disks do not, even after a failed write or a remount.
 *   4. The disks are reached through jbod_operation() alone. */

#ifndef BLKCACHE_MDADM_H_
#define BLKCACHE_MDADM_H_

#include <stdint.h>

#include "cache.h"
#include "jbod.h"

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

#define MDADM_DEVICE_BYTES 1048576
#define MDADM_MAX_REQUEST_BYTES 1024

/* These four return 1, or -1 if the disks fail or are in that state already. Mounting zeroes the
 * disks and empties the cache. The permission outlives an unmount. */
int mdadm_mount(void);
int mdadm_unmount(void);
int mdadm_write_permission(void);
int mdadm_revoke_write_permission(void);

/* In the order checked. All but MDADM_ERROR_DISK refuse a request before it changes anything. */
enum {
  MDADM_ERROR_UNMOUNTED = -3,
  MDADM_ERROR_PERMISSION = -5, /* a write without permission */
  MDADM_ERROR_RANGE = -1,      /* `addr` + `len` is over MDADM_DEVICE_BYTES */
  MDADM_ERROR_LENGTH = -2,     /* `len` is over MDADM_MAX_REQUEST_BYTES */
  MDADM_ERROR_BUFFER = -4,     /* `buf` is NULL and `len` is not 0 */
  MDADM_ERROR_DISK = -1        /* the blocks before the one that failed were transferred */
};

/* Each takes any alignment, and returns `len` or an error. */
int mdadm_read(uint32_t addr, uint32_t len, uint8_t* buf);
int mdadm_write(uint32_t addr, uint32_t len, const uint8_t* buf);

enum {
  /* The default. Seeks to the disk and the block for every transfer, and reads every block that
   * it writes unless the cache has it. */
  MDADM_IO_CLASSIC,
  /* Remembers where the head is and seeks only if it must. Never reads a block that it wholly
   * overwrites. */
  MDADM_IO_LEAN
};

/* Returns 1, or -1 for an unknown mode. It forgets where the head is, so in lean mode call it again
 * after moving the head with a jbod_operation() of your own. */
int mdadm_set_io_mode(int mode);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif /* BLKCACHE_MDADM_H_ */
