/* Uses every function and struct of 1.0.0's cache.h, jbod.h and mdadm.h. */

#include <mdadm.h>
#include <unistd.h>

#include "checks.h"

static const uint8_t kFirst[JBOD_BLOCK_SIZE] = "first";
static const uint8_t kSecond[JBOD_BLOCK_SIZE] = "second";

/* Whether `print` writes exactly `expected` to `stream`. */
static int Prints(void (*print)(void), FILE* stream, const char* expected) {
  int ends[2];
  const int saved = dup(fileno(stream));
  CHECK(pipe(ends) == 0 && dup2(ends[1], fileno(stream)) >= 0);
  print();
  fflush(stream);
  dup2(saved, fileno(stream));
  close(saved);
  close(ends[1]);
  char printed[256] = "";
  const ssize_t length = read(ends[0], printed, sizeof printed - 1);
  close(ends[0]);
  return length > 0 && strcmp(printed, expected) == 0;
}

static void UseCache(void) {
  uint8_t out[JBOD_BLOCK_SIZE];
  CHECK(!cache_enabled() && cache_create(2) == 1 && cache_enabled());
  CHECK(cache_resize(CACHE_MAX_ENTRIES) == 1 && cache_resize(CACHE_MAX_ENTRIES + 1) == -1);
  CHECK(cache_lookup(1, 2, out) == -1 && cache_insert(1, 2, kFirst) == 1);
  cache_update(1, 2, kSecond);
  CHECK(cache_lookup(1, 2, out) == 1 && memcmp(out, kSecond, sizeof out) == 0);

  GUARDED(cache_entry_t, entry, {0});
  int count;
  CHECK(cache_insert(3, 4, kFirst) == 1);
  CHECK(cache_get_entries(&entry.value, 1, &count) == 1 && count == 2 && IsIntact(entry.guard));
  CHECK(entry.value.valid && entry.value.disk_num == 1 && entry.value.block_num == 2);
  CHECK(memcmp(entry.value.block, kSecond, sizeof kSecond) == 0 && entry.value.clock_accesses > 0);

  CHECK(cache_erase(1, 2) == 1 && cache_clear() == 1 && cache_erase(3, 4) == -1);
  GUARDED(cache_counters_t, counters, CACHE_COUNTERS_INIT);
  CHECK(cache_get_counters(&counters.value) == 1 && IsIntact(counters.guard));
  CHECK(counters.value.struct_size == sizeof counters.value);
  CHECK(counters.value.queries == 2 && counters.value.hits == 1);
  CHECK(counters.value.level_hits[0] == 1 && counters.value.level_hits[1] == 0);
  CHECK(Prints(cache_print_hit_rate, stderr, "num_hits: 1, num_queries: 2\nHit rate:  50.0%\n"));
  CHECK(cache_destroy() == 1);

  CHECK(cache_create_with_policy(16, "LRU") == 1 && cache_destroy() == 1);
  CHECK(cache_create_with_levels(100, "lru", 60, 30, 10) == 1 && cache_destroy() == 1);
}

static void SignBlock(void) { CHECK(jbod_sign_block(1, 2) == 0); }

static void UseDisks(void) {
  CHECK(jbod_operation(JBOD_MAKE_OP(JBOD_SEEK_TO_DISK, 1, 0), NULL) == -1);
  CHECK(jbod_error == JBOD_UNMOUNTED && *jbod_error_string(JBOD_UNMOUNTED) != '\0');
  CHECK(jbod_get_cost() == 500 && jbod_get_command_count(JBOD_SEEK_TO_DISK) == 1);
  CHECK(Prints(jbod_print_cost, stderr, "Cost: 500\n"));
  jbod_reset_counters();
  CHECK(jbod_get_cost() == 0);
  CHECK(Prints(SignBlock, stdout,
               "SIG(disk,block)  1   2 : 0xb3 0x76 0x88 0x5a 0xc8 0x45 0x2b 0x6c 0xbf 0x9c 0xed "
               "0x81 0xb1 0x08 0x0b \n"));
}

static void UseDevice(void) {
  const uint32_t address = JBOD_DISK_SIZE - 3;
  uint8_t out[JBOD_BLOCK_SIZE];
  CHECK(mdadm_read(address, sizeof out, out) == MDADM_ERROR_UNMOUNTED);
  CHECK(mdadm_set_io_mode(MDADM_IO_LEAN) == 1 && mdadm_mount() == 1);
  CHECK(mdadm_write_permission() == 1);
  CHECK(mdadm_write(address, sizeof kFirst, kFirst) == JBOD_BLOCK_SIZE);
  CHECK(mdadm_revoke_write_permission() == 1);
  CHECK(mdadm_write(address, sizeof kSecond, kSecond) == MDADM_ERROR_PERMISSION);
  CHECK(mdadm_read(address, sizeof out, out) == JBOD_BLOCK_SIZE);
  CHECK(memcmp(out, kFirst, sizeof out) == 0);
  CHECK(mdadm_unmount() == 1);
}

int main(void) {
  UseCache();
  UseDisks();
  UseDevice();
  return 0;
}
