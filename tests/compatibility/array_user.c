/* Uses every function and struct of 1.0.0's mdadm_array.h. */

#include <errno.h>
#include <mdadm_array.h>
#include <unistd.h>

#include "checks.h"

enum { kBlockSize = 512, kMemberSize = 64 * kBlockSize };

static mdadm_array_status Open(const char* const* members, size_t count, uint32_t flags,
                               mdadm_array** array, mdadm_array_error* error) {
  GUARDED(mdadm_array_options, options, MDADM_ARRAY_OPTIONS_INIT);
  options.value.members = members;
  options.value.member_count = count;
  options.value.cache_size = 8 * kBlockSize;
  options.value.block_size = kBlockSize;
  options.value.policy = "lru";
  options.value.shards = 1;
  options.value.flags = flags;
  const mdadm_array_status status = mdadm_array_open(&options.value, array, error);
  CHECK(IsIntact(options.guard));
  return status;
}

static void UseErrors(const char* member) {
  GUARDED(mdadm_array_error, error, MDADM_ARRAY_ERROR_INIT);
  const char* members[] = {member, "missing-member"};
  mdadm_array* array;
  CHECK(Open(members, 2, 0, &array, &error.value) == MDADM_ARRAY_ERROR_OPEN);
  CHECK(error.value.struct_size == sizeof error.value);
  CHECK(error.value.member == 1 && error.value.system_error == ENOENT);
  CHECK(strstr(error.value.message, "missing-member") != NULL);

  CHECK(Open(members, 1, MDADM_ARRAY_READ_ONLY, &array, &error.value) == MDADM_ARRAY_OK);
  CHECK(mdadm_array_write(array, 0, 1, "x", 0, &error.value) == MDADM_ARRAY_ERROR_READ_ONLY);
  CHECK(error.value.member == MDADM_ARRAY_NO_MEMBER);
  CHECK(strstr(mdadm_array_status_message(MDADM_ARRAY_ERROR_READ_ONLY), "read-only") != NULL);
  CHECK(mdadm_array_close(array, &error.value) == MDADM_ARRAY_OK);
  CHECK(IsIntact(error.guard));
}

static void UseRequests(mdadm_array* array) {
  char out[6];
  CHECK(mdadm_array_size(array) == kMemberSize);
  CHECK(mdadm_array_write(array, 0, 6, "abcdef", MDADM_ARRAY_SYNC, NULL) == MDADM_ARRAY_OK);
  CHECK(mdadm_array_write_zeroes(array, 1, 1, 0, NULL) == MDADM_ARRAY_OK);
  CHECK(mdadm_array_write_zeroes(array, 3, 1, MDADM_ARRAY_MAY_DISCARD, NULL) == MDADM_ARRAY_OK);
  for (int i = 0; i < 3; ++i) {
    CHECK(mdadm_array_discard(array, kMemberSize / 2, kMemberSize / 2, 0, NULL) == MDADM_ARRAY_OK);
  }
  for (int i = 0; i < 4; ++i) CHECK(mdadm_array_flush(array, NULL) == MDADM_ARRAY_OK);
  for (int i = 0; i < 5; ++i) {
    CHECK(mdadm_array_read(array, 0, sizeof out, out, NULL) == MDADM_ARRAY_OK);
    CHECK(memcmp(out, "a\0c\0ef", sizeof out) == 0);
  }
  CHECK(mdadm_array_resize_cache(array, 16 * kBlockSize, NULL) == MDADM_ARRAY_OK);
}

/* UseRequests() makes each call a different number of times, so that a field that has moved shows.
 */
static void UseCounters(mdadm_array* array) {
  GUARDED(mdadm_array_counters, counters, MDADM_ARRAY_COUNTERS_INIT);
  CHECK(mdadm_array_get_counters(array, &counters.value) == MDADM_ARRAY_OK);
  CHECK(IsIntact(counters.guard));
  const mdadm_array_counters got = counters.value;
  CHECK(got.struct_size == sizeof got);
  CHECK(got.writes == 1 && got.write_zeroes == 2 && got.discards == 3 && got.flushes == 4);
  CHECK(got.reads == 5 && got.bytes_read == 30 && got.bytes_written == 6 && got.io_errors == 0);
  CHECK(got.hits == 4 && got.misses == 1 && got.evictions == 0);
  CHECK(got.cache_size == 16 * kBlockSize && got.cache_used == kBlockSize);
  CHECK(got.member_reads >= 1 && got.member_writes >= 1 && got.member_syncs >= 2);
  CHECK(got.member_bytes_read >= kBlockSize && got.member_bytes_written >= 6);
}

int main(void) {
  char path[] = "member-XXXXXX";
  const int file = mkstemp(path);
  CHECK(file >= 0 && ftruncate(file, kMemberSize) == 0 && close(file) == 0);
  const char* member = path;

  UseErrors(member);
  mdadm_array* array;
  CHECK(Open(&member, 1, 0, &array, NULL) == MDADM_ARRAY_OK);
  UseRequests(array);
  UseCounters(array);
  CHECK(mdadm_array_close(array, NULL) == MDADM_ARRAY_OK);
  return unlink(path);
}
