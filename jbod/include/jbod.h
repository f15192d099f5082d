/* A simulated JBOD ("just a bunch of disks"), which charges a cost for every command. The disks
 * share one head, which is the position of the next read or write. A process has one set of disks,
 * and only one thread may use it at a time.
 *
 * A program may define its own jbod_operation() to replace these disks. That is the only function
 * here that mdadm.h needs. */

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

/* The commands of jbod_operation(). Each comment starts with the command's cost, which is charged
 * even if the command fails. Seeking, reading, writing and signing fail with JBOD_UNMOUNTED unless
 * the disks are mounted. */
typedef enum {
  JBOD_MOUNT,                   /* 1000: zeroes the disks, and moves the head to disk 0, block 0 */
  JBOD_UNMOUNT,                 /* 1000: unmounts the disks */
  JBOD_SEEK_TO_DISK,            /* 500: moves the head to block 0 of the given disk */
  JBOD_SEEK_TO_BLOCK,           /* 50: moves the head to the given block of its current disk */
  JBOD_READ_BLOCK,              /* 100: reads the block at the head, and advances the head */
  JBOD_WRITE_PERMISSION,        /* 0: allows writes until revoked, whether mounted or not */
  JBOD_REVOKE_WRITE_PERMISSION, /* 0: forbids writes */
  JBOD_WRITE_BLOCK,             /* 200: writes the block at the head, and advances the head */
  JBOD_SIGN_BLOCK,              /* 0: acts as jbod_sign_block() on the given disk and block */
  JBOD_NUM_CMDS
} jbod_cmd_t;

typedef enum {
  JBOD_NO_ERROR,
  JBOD_UNMOUNTED,
  JBOD_ALREADY_MOUNTED,
  JBOD_ALREADY_UNMOUNTED,
  JBOD_CACHELOAD_FAIL,  /* never set by this library */
  JBOD_CACHEWRITE_FAIL, /* never set by this library */
  JBOD_BAD_CMD,
  JBOD_BAD_DISK_NUM,
  JBOD_BAD_BLOCK_NUM,
  JBOD_BAD_READ,  /* a NULL buffer, the head is past the disk's end, or printing failed */
  JBOD_BAD_WRITE, /* a NULL buffer, the head is past the disk's end, or no write permission */
  JBOD_WRITE_PERMISSION_ALREADY_GRANTED,
  JBOD_WRITE_PERMISSION_ALREADY_REVOKED,
  JBOD_NUM_ERRNOS
} jbod_error_t;

/* The cause of the most recent failure. A call that succeeds does not change it. */
extern jbod_error_t jbod_error;

/* Returns a description of `error`, which is a jbod_error_t. The string is static. */
const char* jbod_error_string(int error);

/* Builds the `op` argument of jbod_operation(). Bits 0-3 hold the disk, bits 4-11 the block and
 * bits 12-17 the command. jbod_operation() ignores the other bits. */
#define JBOD_MAKE_OP(command, disk_num, block_num) \
  ((uint32_t)(command) << 12 | (uint32_t)(block_num) << 4 | (uint32_t)(disk_num))

/* Runs the command in `op`. For a read or a write, `block` must point to JBOD_BLOCK_SIZE bytes. The
 * other commands ignore `block`. Returns 0 on success. On failure, sets jbod_error and returns
 * -1. */
int jbod_operation(uint32_t op, uint8_t* block);

/* Prints a block's signature, which is the first 15 bytes of its SHA-1, as one line on standard
 * output. The disks need not be mounted, and the head does not move. Returns 0 on success. On
 * failure, sets jbod_error and returns -1. */
int jbod_sign_block(int disk_num, int block_num);

/* Returns the total cost of all commands, including those that failed, since the program started or
 * jbod_reset_counters() was last called. */
uint64_t jbod_get_cost(void);

/* Returns how many times `command` was issued in the same period, including the times that it
 * failed. Returns 0 for an unknown command. */
uint64_t jbod_get_command_count(int command);

/* Resets the total cost and the command counts to zero. */
void jbod_reset_counters(void);

/* Prints the total cost on standard error, as the line "Cost: N". */
void jbod_print_cost(void);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif /* BLKCACHE_JBOD_H_ */
