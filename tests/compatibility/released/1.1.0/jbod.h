/* A simulated array of disks with one head, which charges for every command. There is one per
 * process, for one thread at a time.
 *
 * A program may bring its own jbod_operation() in place of this one: mdadm.h needs nothing else. */

#ifndef BLKCACHE_JBOD_H_
#define BLKCACHE_JBOD_H_

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

#define JBOD_NUM_DISKS 16
#define JBOD_DISK_SIZE 65536
#define JBOD_BLOCK_SIZE 256
#define JBOD_NUM_BLOCKS_PER_DISK 256

/* Each comment starts with the command's cost, which is charged even if it fails. Seeking, reading,
 * writing and signing fail with JBOD_UNMOUNTED unless the array is mounted. */
typedef enum {
  JBOD_MOUNT,                   /* 1000: zeroes the disks; head to disk 0, block 0 */
  JBOD_UNMOUNT,                 /* 1000 */
  JBOD_SEEK_TO_DISK,            /* 500: head to block 0 of the disk */
  JBOD_SEEK_TO_BLOCK,           /* 50: head to the block, on the disk where it is */
  JBOD_READ_BLOCK,              /* 100: reads at the head, which then moves on a block */
  JBOD_WRITE_PERMISSION,        /* 0: lasts until revoked, mounted or not */
  JBOD_REVOKE_WRITE_PERMISSION, /* 0 */
  JBOD_WRITE_BLOCK,             /* 200: writes at the head, which then moves on a block */
  JBOD_SIGN_BLOCK,              /* 0: jbod_sign_block() of the disk and block */
  JBOD_NUM_CMDS
} jbod_cmd_t;

typedef enum {
  JBOD_NO_ERROR,
  JBOD_UNMOUNTED,
  JBOD_ALREADY_MOUNTED,
  JBOD_ALREADY_UNMOUNTED,
  JBOD_CACHELOAD_FAIL,  /* never set by this array */
  JBOD_CACHEWRITE_FAIL, /* likewise */
  JBOD_BAD_CMD,
  JBOD_BAD_DISK_NUM,
  JBOD_BAD_BLOCK_NUM,
  JBOD_BAD_READ,  /* a NULL buffer, a head past the disk's end, or a signature not printed */
  JBOD_BAD_WRITE, /* a NULL buffer, a head past the disk's end, or no permission */
  JBOD_WRITE_PERMISSION_ALREADY_GRANTED,
  JBOD_WRITE_PERMISSION_ALREADY_REVOKED,
  JBOD_NUM_ERRNOS
} jbod_error_t;

/* Why the last call that failed did so. Success leaves it alone. */
extern jbod_error_t jbod_error;

/* The string is static. */
const char* jbod_error_string(int error);

/* Bits 0-3 of `op` are the disk, 4-11 the block and 12-17 the command; the rest are ignored. */
#define JBOD_MAKE_OP(command, disk_num, block_num) \
  ((uint32_t)(command) << 12 | (uint32_t)(block_num) << 4 | (uint32_t)(disk_num))

/* Returns 0, or -1 with jbod_error set. Only reads and writes use `block`, of JBOD_BLOCK_SIZE. */
int jbod_operation(uint32_t op, uint8_t* block);

/* Prints a line on standard output with the first 15 bytes of the block's SHA-1. It needs no mount
 * and leaves the head alone. Returns 0, or -1 with jbod_error set. */
int jbod_sign_block(int disk_num, int block_num);

/* Totals since the program began or jbod_reset_counters(), with failed commands included. */
uint64_t jbod_get_cost(void);
uint64_t jbod_get_command_count(int command); /* 0 for an unknown command */
void jbod_reset_counters(void);

/* Prints "Cost: N" as a line on standard error. */
void jbod_print_cost(void);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif /* BLKCACHE_JBOD_H_ */
