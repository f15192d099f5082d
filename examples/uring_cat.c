/* An example of reservations: prints a file twice, through the cache.
 *
 * Blocks that miss are read straight into the cache's memory, many at a time, with io_uring and
 * O_DIRECT. The second pass needs no read for the blocks that are still cached. The program
 * requires liburing 2.2 and Linux 5.6, or later versions.
 *
 *   cc uring_cat.c $(pkg-config --cflags --libs blkcache liburing) && ./a.out FILE */

#define _GNU_SOURCE
#include <blkcache.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <liburing.h>
#include <stdio.h>
#include <unistd.h>

enum { BLOCK_BYTES = 65536, CAPACITY = 1024, DEPTH = 32, EXIT_NOT_ALLOWED = 77 };

static blkcache* cache;
static struct io_uring ring;
static int file;
static uint64_t file_size;

static size_t length_of(uint64_t block) {
  const uint64_t left = file_size - block * BLOCK_BYTES;
  return left < BLOCK_BYTES ? left : BLOCK_BYTES;
}

/* Pins the `count` blocks that start at `first`, and reads any that miss from the file. `count` is
 * at most DEPTH. The caller must unpin each of `pins`. */
static void pin_blocks(uint64_t first, size_t count, const void* pins[]) {
  void* slots[DEPTH];
  int reads = 0;
  for (size_t i = 0; i < count; ++i) {
    if (blkcache_pin(cache, 0, first + i, &pins[i]) == BLKCACHE_OK) continue;
    /* A program with several threads must handle two more results here. After BLKCACHE_EXISTS, it
     * pins the block again. After BLKCACHE_FILLING, it first finishes its own reads, then calls
     * blkcache_wait(), and then pins the block again. */
    const blkcache_status status = blkcache_reserve(cache, 0, first + i, 0, &slots[i]);
    if (status != BLKCACHE_OK) errx(1, "%s", blkcache_status_message(status));
    struct io_uring_sqe* request = io_uring_get_sqe(&ring);
    io_uring_prep_read(request, file, slots[i], BLOCK_BYTES, (first + i) * BLOCK_BYTES);
    io_uring_sqe_set_data64(request, i);
    ++reads;
  }
  if (io_uring_submit(&ring) != reads) errx(1, "cannot submit the reads");

  for (; reads > 0; --reads) {
    struct io_uring_cqe* done;
    while ((errno = -io_uring_wait_cqe(&ring, &done)) != 0) {
      if (errno != EINTR) err(1, "cannot wait for a read");
    }
    const size_t i = io_uring_cqe_get_data64(done);
    if (done->res < (int)length_of(first + i)) {
      blkcache_abandon(cache, slots[i]);
      errno = done->res < 0 ? -done->res : EIO;
      err(errno == EINVAL ? EXIT_NOT_ALLOWED : 1, "cannot read the file");
    }
    blkcache_commit(cache, slots[i], BLKCACHE_KEEP_PIN);
    pins[i] = slots[i];
    io_uring_cqe_seen(&ring, done);
  }
}

static void print_file(void) {
  const uint64_t blocks = (file_size + BLOCK_BYTES - 1) / BLOCK_BYTES;
  for (uint64_t first = 0; first < blocks; first += DEPTH) {
    const size_t count = blocks - first < DEPTH ? blocks - first : DEPTH;
    const void* pins[DEPTH];
    pin_blocks(first, count, pins);
    for (size_t i = 0; i < count; ++i) {
      if (fwrite(pins[i], length_of(first + i), 1, stdout) != 1) err(1, "cannot write");
      blkcache_unpin(cache, pins[i]);
    }
  }
}

int main(int argc, char** argv) {
  if (argc != 2) errx(2, "needs one argument, a file");
  file = open(argv[1], O_RDONLY | O_DIRECT);
  if (file < 0) err(errno == EINVAL ? EXIT_NOT_ALLOWED : 1, "%s, with O_DIRECT", argv[1]);
  const off_t end = lseek(file, 0, SEEK_END);
  if (end < 0) err(1, "%s", argv[1]);
  file_size = (uint64_t)end;
  errno = -io_uring_queue_init(DEPTH, &ring, 0);
  if (errno != 0) err(EXIT_NOT_ALLOWED, "io_uring");

  blkcache_options options = BLKCACHE_OPTIONS_INIT;
  options.capacity = CAPACITY;
  options.block_size = BLOCK_BYTES;
  const blkcache_status status = blkcache_create(&options, &cache);
  if (status != BLKCACHE_OK) errx(1, "%s", blkcache_status_message(status));

  print_file();
  print_file();
  if (fflush(stdout) != 0) err(1, "cannot write");

  blkcache_counters counters = BLKCACHE_COUNTERS_INIT;
  blkcache_get_counters(cache, &counters);
  fprintf(stderr, "%llu blocks read, %llu hits\n", (unsigned long long)counters.misses,
          (unsigned long long)counters.hits);
  blkcache_destroy(cache);
  io_uring_queue_exit(&ring);
}
