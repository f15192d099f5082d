#include <string.h>

#include "blkcache.h"

/* More than the C library sets aside for late arrivals with initial-exec variables. */
static __thread char buffer[4096];

int plugin_main(void) {
  static const char written[sizeof buffer] = "through the cache";
  blkcache_options options = BLKCACHE_OPTIONS_INIT;
  options.capacity = 16;
  blkcache* cache;
  const int failed = blkcache_create(&options, &cache) != BLKCACHE_OK ||
                     blkcache_put(cache, 0, 1, written) != BLKCACHE_OK ||
                     blkcache_lookup(cache, 0, 1, buffer) != BLKCACHE_OK ||
                     memcmp(buffer, written, sizeof buffer) != 0;
  blkcache_destroy(cache);
  return failed;
}
