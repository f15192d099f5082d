/* A course-style program: an mdadm of its own, which uses only the course's names, over cache.h and
 * jbod.h. */

#include <stdint.h>

#include "cache.h"
#include "jbod.h"

/* The course's tester.h repeats these. */
int jbod_sign_block(int disk_num, int block_num);
void jbod_print_cost(void);

static int send(jbod_cmd_t command, uint32_t disk, uint32_t block, uint8_t* buf) {
  return jbod_operation((uint32_t)command << 12 | block << 4 | disk, buf);
}

int mdadm_mount(void) { return send(JBOD_MOUNT, 0, 0, 0) == 0 ? 1 : -1; }

/* Whole blocks only. */
int mdadm_read(uint32_t addr, uint32_t len, uint8_t* buf) {
  const uint32_t disk = addr / JBOD_DISK_SIZE;
  const uint32_t block = addr / JBOD_BLOCK_SIZE % JBOD_NUM_BLOCKS_PER_DISK;
  if (cache_enabled() && cache_lookup((int)disk, (int)block, buf) == 1) return (int)len;
  if (send(JBOD_SEEK_TO_DISK, disk, 0, 0) != 0 || send(JBOD_SEEK_TO_BLOCK, 0, block, 0) != 0 ||
      send(JBOD_READ_BLOCK, 0, 0, buf) != 0) {
    return -1;
  }
  cache_insert((int)disk, (int)block, buf);
  return (int)len;
}

int main(void) {
  cache_entry_t entry = {false, JBOD_NUM_DISKS - 1, 0, {0}, 0};
  if (mdadm_read(0, 256, entry.block) != -1 || jbod_error != JBOD_UNMOUNTED) return 1;
  if (cache_create(16) != 1 || mdadm_mount() != 1) return 1;
  for (int i = 0; i < 4; ++i) mdadm_read(70400, 256, entry.block);
  cache_destroy();
  jbod_print_cost();
  cache_print_hit_rate();
  return 0;
}
