/* Uses every function and struct that 1.1.0 added to mdadm_array.h. */

#include <mdadm_array.h>
#include <unistd.h>

#include "checks.h"

enum { kBlockSize = 4096, kDiskSize = 64 * kBlockSize, kSsdSize = 256 * kBlockSize };
enum { kHole = MDADM_ARRAY_EXTENT_HOLE | MDADM_ARRAY_EXTENT_ZERO };

typedef struct Disk {
  char bytes[kDiskSize];
  int flushes;
  int discards;
} Disk;

static int Size(void* disk, uint64_t* size) {
  *size = sizeof((Disk*)disk)->bytes;
  return 0;
}

static int Read(void* disk, uint64_t offset, size_t length, void* out) {
  memcpy(out, ((Disk*)disk)->bytes + offset, length);
  return 0;
}

static int Write(void* disk, uint64_t offset, size_t length, const void* data, uint32_t flags) {
  (void)flags;
  memcpy(((Disk*)disk)->bytes + offset, data, length);
  return 0;
}

static int Flush(void* disk) {
  ++((Disk*)disk)->flushes;
  return 0;
}

static int Zero(void* disk, uint64_t offset, uint64_t length, uint32_t flags) {
  CHECK(flags & MDADM_ARRAY_FAST_ZERO);
  memset(((Disk*)disk)->bytes + offset, 0, length);
  return 0;
}

static int Discard(void* disk, uint64_t offset, uint64_t length, uint32_t flags) {
  CHECK(offset == kDiskSize / 2 && length == kBlockSize && flags == 0);
  ++((Disk*)disk)->discards;
  return 0;
}

static int Extents(void* disk, uint64_t offset, uint64_t length, mdadm_array_extent_visitor visit,
                   void* context) {
  (void)disk;
  visit(context, offset, length, kHole);
  return 0;
}

static int AddHole(void* bytes, uint64_t offset, uint64_t length, uint32_t type) {
  CHECK(offset == kDiskSize / 2 && type == kHole);
  *(uint64_t*)bytes += length;
  return 0;
}

static mdadm_array* Open(Disk* disk, const char* ssd, mdadm_array_ssd_phase expected) {
  GUARDED(mdadm_array_callbacks, table, MDADM_ARRAY_CALLBACKS_INIT);
  table.value.context = disk;
  table.value.longest_transfer = kBlockSize;
  table.value.size = Size;
  table.value.read = Read;
  table.value.write = Write;
  table.value.flush = Flush;
  table.value.zero = Zero;
  table.value.discard = Discard;
  table.value.extents = Extents;

  const char* name = "memory";
  const mdadm_array_callbacks* callbacks = &table.value;
  GUARDED(mdadm_array_options, options, MDADM_ARRAY_OPTIONS_INIT);
  options.value.members = &name;
  options.value.member_count = 1;
  options.value.callbacks = &callbacks;
  options.value.flags = MDADM_ARRAY_NO_LOCK | MDADM_ARRAY_WRITE_AROUND;
  options.value.read_ahead = kBlockSize;
  options.value.ssd = ssd;
  options.value.ssd_size = kSsdSize;
  options.value.ssd_id = "unchanged";
  mdadm_array* array;
  CHECK(mdadm_array_open(&options.value, &array, NULL) == MDADM_ARRAY_OK);

  GUARDED(mdadm_array_ssd_state, state, MDADM_ARRAY_SSD_STATE_INIT);
  CHECK(mdadm_array_get_ssd_state(array, &state.value) == MDADM_ARRAY_OK);
  CHECK(state.value.phase == expected && state.value.message[0] != '\0');
  CHECK(IsIntact(table.guard) && IsIntact(options.guard) && IsIntact(state.guard));
  return array;
}

static mdadm_array_counters Counters(mdadm_array* array) {
  GUARDED(mdadm_array_counters, counters, MDADM_ARRAY_COUNTERS_INIT);
  CHECK(mdadm_array_get_counters(array, &counters.value) == MDADM_ARRAY_OK);
  CHECK(IsIntact(counters.guard));
  return counters.value;
}

static void UseRequests(mdadm_array* array, const Disk* disk) {
  uint64_t holes = 0;
  CHECK(mdadm_array_write(array, 0, 4, "abcd", 0, NULL) == MDADM_ARRAY_OK);
  CHECK(mdadm_array_write_zeroes(array, 3, 1, MDADM_ARRAY_FAST_ZERO, NULL) == MDADM_ARRAY_OK);
  CHECK(mdadm_array_discard(array, kDiskSize / 2, kBlockSize, 0, NULL) == MDADM_ARRAY_OK);
  CHECK(mdadm_array_extents(array, kDiskSize / 2, 7, AddHole, &holes, NULL) == MDADM_ARRAY_OK);
  CHECK(mdadm_array_flush(array, NULL) == MDADM_ARRAY_OK);
  CHECK(strcmp(disk->bytes, "abc") == 0 && holes == 7 && disk->discards == 1 && disk->flushes > 0);

  CHECK(Counters(array).cache_used == 0);
  CHECK(mdadm_array_prefetch(array, 0, 1, NULL) == MDADM_ARRAY_OK);
  const mdadm_array_counters got = Counters(array);
  CHECK(got.prefetches == 1 && got.ssd_misses == 1 && got.ssd_size == kSsdSize);
}

int main(void) {
  static Disk disk;
  char ssd[] = "ssd-XXXXXX";
  const int file = mkstemp(ssd);
  CHECK(file >= 0 && close(file) == 0);

  mdadm_array* array = Open(&disk, ssd, MDADM_ARRAY_SSD_NEW);
  UseRequests(array, &disk);
  CHECK(mdadm_array_close(array, NULL) == MDADM_ARRAY_OK);

  char out[4];
  array = Open(&disk, ssd, MDADM_ARRAY_SSD_WARM);
  CHECK(mdadm_array_read(array, 0, sizeof out, out, NULL) == MDADM_ARRAY_OK);
  CHECK(strcmp(out, "abc") == 0 && Counters(array).ssd_hits == 1);
  CHECK(mdadm_array_close(array, NULL) == MDADM_ARRAY_OK);
  return unlink(ssd);
}
