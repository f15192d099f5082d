/* Links mdadm to a JBOD of this file's own, and fails each command of a workload in turn. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mdadm.h"

/* The workload stays in eight blocks, around the boundary of disks 0 and 1. */
enum { WINDOW_BYTES = 8 * JBOD_BLOCK_SIZE, WINDOW_START = JBOD_DISK_SIZE - WINDOW_BYTES / 2 };

/* How much of its work the failing command does first. */
enum damage { NO_EFFECT, HALF_EFFECT, FULL_EFFECT, DAMAGE_KINDS };

static struct {
  int io_mode;
  int cache_entries;
  int damage;
  int reads_back_at_once;
  int failing_command;
} trial;

static uint8_t on_disk[WINDOW_BYTES];
static uint8_t expected[WINDOW_BYTES];
static uint32_t head_disk, head_block;
static int commands_sent;

#define CHECK(condition) check(condition, #condition, __LINE__)

static void check(int holds, const char* condition, int line) {
  if (holds) return;
  fprintf(stderr, "line %d: %s (mode %d, %d entries, damage %d, failing command %d)\n", line,
          condition, trial.io_mode, trial.cache_entries, trial.damage, trial.failing_command);
  exit(1);
}

static uint8_t* take_block_at_head(void) {
  const uint32_t address = head_disk * JBOD_DISK_SIZE + head_block * JBOD_BLOCK_SIZE;
  CHECK(head_block++ < JBOD_NUM_BLOCKS_PER_DISK);
  CHECK(address >= WINDOW_START && address < WINDOW_START + WINDOW_BYTES);
  return on_disk + (address - WINDOW_START);
}

static void obey(uint32_t op, uint8_t* block, size_t bytes) {
  switch (op >> 12) {
    case JBOD_MOUNT:
      memset(on_disk, 0, sizeof(on_disk));
      head_disk = head_block = 0;
      break;
    case JBOD_SEEK_TO_DISK:
      head_disk = op & 0xf;
      head_block = 0;
      break;
    case JBOD_SEEK_TO_BLOCK:
      head_block = op >> 4 & 0xff;
      break;
    case JBOD_READ_BLOCK:
      memcpy(block, take_block_at_head(), bytes);
      break;
    case JBOD_WRITE_BLOCK:
      memcpy(take_block_at_head(), block, bytes);
      break;
    default:
      break;
  }
}

int jbod_operation(uint32_t op, uint8_t* block) {
  if (++commands_sent != trial.failing_command) {
    obey(op, block, JBOD_BLOCK_SIZE);
    return 0;
  }
  if (trial.damage == HALF_EFFECT) obey(op, block, JBOD_BLOCK_SIZE / 2);
  if (trial.damage == FULL_EFFECT) obey(op, block, JBOD_BLOCK_SIZE);
  head_disk = 9; /* Whoever trusts the head now leaves the window. */
  return -1;
}

/* Checks that a call failed if, and only if, one of its commands did. Returns whether it did. */
static int failed(int sent_before, int result, int success) {
  const int hit = sent_before < trial.failing_command && trial.failing_command <= commands_sent;
  CHECK(result == (hit ? -1 : success));
  return hit;
}

static void retry(int (*call)(void)) {
  const int sent = commands_sent;
  if (failed(sent, call(), 1)) CHECK(call() == 1);
}

static void mount(void) {
  retry(mdadm_mount);
  memset(expected, 0, sizeof(expected));
}

static int read_fails(uint32_t offset, uint32_t length) {
  uint8_t bytes[MDADM_MAX_REQUEST_BYTES];
  const int sent = commands_sent;
  if (failed(sent, mdadm_read(WINDOW_START + offset, length, bytes), (int)length)) return 1;
  CHECK(memcmp(bytes, on_disk + offset, length) == 0);
  return 0;
}

static int write_fails(uint32_t offset, uint32_t length, int fill) {
  uint8_t bytes[MDADM_MAX_REQUEST_BYTES];
  const int sent = commands_sent;
  memset(bytes, fill, length);
  const int failure = failed(sent, mdadm_write(WINDOW_START + offset, length, bytes), (int)length);
  /* A failed write may leave anything in its own range, but nothing outside it. */
  memcpy(expected + offset, failure ? on_disk + offset : bytes, length);
  CHECK(memcmp(expected, on_disk, WINDOW_BYTES) == 0);
  return failure;
}

static void read_everything(void) {
  for (uint32_t offset = 0; offset < WINDOW_BYTES; offset += 1024) read_fails(offset, 1024);
}

static void run_workload(void) {
  commands_sent = 0;
  CHECK(mdadm_set_io_mode(trial.io_mode) == 1);
  if (trial.cache_entries > 0) CHECK(cache_create_with_policy(trial.cache_entries, "lru") == 1);
  mount();
  retry(mdadm_write_permission);
  for (uint32_t step = 1; step <= 36; ++step) {
    const uint32_t grain = step % 4 == 0 ? JBOD_BLOCK_SIZE : 1;
    const uint32_t length = step * 389 % 1025 / grain * grain;
    const uint32_t offset = step * 701 % (WINDOW_BYTES - length + 1) / grain * grain;
    const int failure =
        step % 3 == 0 ? read_fails(offset, length) : write_fails(offset, length, (int)step);
    if (failure && trial.reads_back_at_once) read_everything();
    if (step == 20) {
      retry(mdadm_unmount);
      mount();
    }
  }
  read_everything();
  retry(mdadm_revoke_write_permission);
  retry(mdadm_unmount);
  cache_destroy();
}

static int fail_every_command(void) {
  trial.failing_command = 0;
  run_workload();
  const int commands = commands_sent;
  CHECK(commands > 100); /* or else mdadm is talking to some other JBOD */
  for (trial.failing_command = 1; trial.failing_command <= commands; ++trial.failing_command) {
    run_workload();
  }
  return commands;
}

int main(void) {
  static const int cache_sizes[] = {0, 3, 8};
  int failures = 0;
  for (trial.io_mode = MDADM_IO_CLASSIC; trial.io_mode <= MDADM_IO_LEAN; ++trial.io_mode) {
    for (int size = 0; size < 3; ++size) {
      trial.cache_entries = cache_sizes[size];
      for (int kind = 0; kind < 2 * DAMAGE_KINDS; ++kind) {
        trial.damage = kind / 2;
        trial.reads_back_at_once = kind % 2;
        failures += fail_every_command();
      }
    }
  }
  printf("%d failures injected and survived\n", failures);
  return 0;
}
