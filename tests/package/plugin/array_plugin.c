#include <string.h>

#include "mdadm_array.h"

/* More than the C library sets aside for late arrivals with initial-exec variables. */
static __thread char buffer[4096];

int plugin_main(void) {
  static const char written[sizeof buffer] = "through the array";
  const char* member = "member";
  mdadm_array_options options = MDADM_ARRAY_OPTIONS_INIT;
  options.members = &member;
  options.member_count = 1;
  mdadm_array* array;
  const int failed =
      mdadm_array_open(&options, &array, NULL) != MDADM_ARRAY_OK ||
      mdadm_array_write(array, 0, sizeof written, written, 0, NULL) != MDADM_ARRAY_OK ||
      mdadm_array_read(array, 0, sizeof buffer, buffer, NULL) != MDADM_ARRAY_OK ||
      memcmp(buffer, written, sizeof buffer) != 0;
  return mdadm_array_close(array, NULL) != MDADM_ARRAY_OK || failed;
}
