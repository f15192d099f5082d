#include <string.h>

#include "mdadm.h"
#include "mdadm_array.h"

int main(void) {
  const uint8_t written[] = "across two disks";
  uint8_t read[sizeof written];
  const int length = (int)sizeof written;
  return cache_create(16) != 1 || mdadm_mount() != 1 || mdadm_write_permission() != 1 ||
         mdadm_write(JBOD_DISK_SIZE - 4, sizeof written, written) != length ||
         mdadm_read(JBOD_DISK_SIZE - 4, sizeof read, read) != length ||
         memcmp(read, written, sizeof read) != 0;
}
