/* Shares a cache between the two copies of the library that it is given. The first one makes it. */

#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "blkcache.h"

#define CHECK(condition)                                      \
  do {                                                        \
    if (!(condition)) {                                       \
      fprintf(stderr, "line %d: %s\n", __LINE__, #condition); \
      exit(1);                                                \
    }                                                         \
  } while (0)

#define CALL(copy, function) ((__typeof__(&(function)))dlsym(copy, #function))

enum { kPinsEach = 1000000 };

static void* maker;
static void* guest;
static blkcache* cache;
static pthread_barrier_t both;

/* So many pins that the last is a light one, if the thread can have those. */
static const void* pin_often(void* copy, int times) {
  __typeof__(&blkcache_pin) pin = CALL(copy, blkcache_pin);
  __typeof__(&blkcache_unpin) unpin = CALL(copy, blkcache_unpin);
  const void* pinned = NULL;
  while (times-- > 0) {
    unpin(cache, pinned);
    CHECK(pin(cache, 0, 0, &pinned) == BLKCACHE_OK);
  }
  return pinned;
}

static void put(void* copy, char byte) {
  CHECK(CALL(copy, blkcache_put)(cache, 0, 0, &byte) == BLKCACHE_OK);
}

static blkcache_counters counters(void* copy) {
  blkcache_counters result = BLKCACHE_COUNTERS_INIT;
  CHECK(CALL(copy, blkcache_get_counters)(cache, &result) == BLKCACHE_OK);
  return result;
}

static void check_that_a_pin_holds(void* pinner, void* writer) {
  put(pinner, 'a');
  const char* pinned = pin_often(pinner, 20);
  put(writer, 'b');
  CHECK(*pinned == 'a');
  CALL(writer, blkcache_unpin)(cache, pinned);
  CHECK(counters(writer).pinned == 0);
}

/* It ends only once the guest has been unloaded. */
static void* pin_through_guest(void* unused) {
  check_that_a_pin_holds(guest, maker);
  pthread_barrier_wait(&both);
  CALL(guest, blkcache_unpin)(cache, pin_often(guest, kPinsEach));
  pthread_barrier_wait(&both);
  pthread_barrier_wait(&both);
  return unused;
}

int main(int argc, char** argv) {
  CHECK(argc == 3);
  maker = dlopen(argv[1], RTLD_NOW);
  guest = dlopen(argv[2], RTLD_NOW);
  CHECK(maker != NULL && guest != NULL);
  CHECK(CALL(maker, blkcache_pin) != CALL(guest, blkcache_pin));
  blkcache_options options = BLKCACHE_OPTIONS_INIT;
  options.capacity = 16;
  options.block_size = 1;
  CHECK(CALL(maker, blkcache_create)(&options, &cache) == BLKCACHE_OK);
  check_that_a_pin_holds(maker, guest);

  pthread_t thread;
  pthread_barrier_init(&both, NULL, 2);
  CHECK(pthread_create(&thread, NULL, pin_through_guest, NULL) == 0);
  pthread_barrier_wait(&both);
  CALL(maker, blkcache_unpin)(cache, pin_often(maker, kPinsEach));
  pthread_barrier_wait(&both);
  CHECK(counters(guest).hits == 2 * (20 + kPinsEach));

  const char* pinned = pin_often(guest, 20);
  CHECK(dlclose(guest) == 0);
  pthread_barrier_wait(&both);
  pthread_join(thread, NULL);
  put(maker, 'c');
  CHECK(*pinned == 'b');
  CALL(maker, blkcache_destroy)(cache);
  return 0;
}
