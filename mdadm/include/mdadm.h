/* Presents the simulated disks of jbod.h as one device, which is a single range of bytes. If you
 * have created the cache of cache.h, reads and writes go through it. A process has one device, and
 * only one thread may use it at a time. mdadm_array.h does the same job for real disks.
 *
 * Promises:
 *   1. Each block that a request touches is looked up in the cache once, and is inserted if the
 *      lookup missed.
 *   2. A write is on the disks when it returns.
 *   3. The cache never holds bytes that differ from those on the disks, even after a failed write
 *      or a remount.
 *   4. The library accesses the disks only through jbod_operation(). */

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

/* Each of the next four functions returns 1 on success. It returns -1 if the disks fail, or if they
 * are in the requested state already. */

/* Mounts the device. This zeroes the disks and empties the cache. */
int mdadm_mount(void);
/* Unmounts the device. Reads and writes then fail until the next mount. */
int mdadm_unmount(void);
/* Allows writes. The permission lasts until it is revoked, even across an unmount. */
int mdadm_write_permission(void);
/* Forbids writes. */
int mdadm_revoke_write_permission(void);

/* The errors of mdadm_read() and mdadm_write(), in the order in which they are checked. After
 * MDADM_ERROR_DISK, the blocks before the one that failed have been transferred. Any other error
 * means that the request was refused before it changed anything. */
enum {
  MDADM_ERROR_UNMOUNTED = -3,  /* the device is not mounted */
  MDADM_ERROR_PERMISSION = -5, /* a write without permission */
  MDADM_ERROR_RANGE = -1,      /* `addr` + `len` is over MDADM_DEVICE_BYTES */
  MDADM_ERROR_LENGTH = -2,     /* `len` is over MDADM_MAX_REQUEST_BYTES */
  MDADM_ERROR_BUFFER = -4,     /* `buf` is NULL and `len` is not 0 */
  MDADM_ERROR_DISK = -1        /* a disk command failed */
};

/* Reads the `len` bytes at address `addr` into `buf`. The range needs no alignment. Returns `len`,
 * or one of the errors above. */
int mdadm_read(uint32_t addr, uint32_t len, uint8_t* buf);

/* Writes `len` bytes from `buf` at address `addr`. The range needs no alignment. Returns `len`, or
 * one of the errors above. */
int mdadm_write(uint32_t addr, uint32_t len, const uint8_t* buf);

enum {
  /* The default mode. It seeks to the disk and to the block before every transfer. It reads every
   * block before writing it, unless the block is cached. */
  MDADM_IO_CLASSIC,
  /* This mode remembers where the head is, and seeks only when it must. It never reads a block that
   * it is about to overwrite completely. */
  MDADM_IO_LEAN
};

/* Chooses which disk commands reads and writes use. `mode` is MDADM_IO_CLASSIC or MDADM_IO_LEAN.
 * Returns 1, or -1 if the mode is unknown.
 *
 * The call also makes the library forget where the head is. So in lean mode, call it again whenever
 * you have moved the head by calling jbod_operation() yourself. */
int mdadm_set_io_mode(int mode);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif /* BLKCACHE_MDADM_H_ */
