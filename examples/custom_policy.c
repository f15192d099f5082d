/* An example of a custom eviction policy, which evicts a block at random.
 *
 * The policy keeps the occupied slots in a list with no gaps (`member`), so that it can pick a slot
 * at random. It also records where each slot is in that list (`position`), so that it can remove a
 * slot without searching. Admitting, erasing, evicting and moving a slot all take constant time.
 *
 *   cc custom_policy.c $(pkg-config --cflags --libs blkcache) && ./a.out */

#include <blkcache.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
  uint32_t member;   /* cells[i].member is the slot at position i of the list */
  uint32_t position; /* cells[s].position is the position of slot s in the list */
} cell;

typedef struct {
  uint64_t random;
  uint32_t count;
  cell cells[];
} random_policy;

/* Creates, resizes or frees the state of one shard. `context` points to the random seed. */
static int random_resize(void* context, void** state, size_t slots) {
  if (slots == 0) {
    free(*state);
    return 0;
  }
  random_policy* policy = realloc(*state, sizeof(random_policy) + slots * sizeof(cell));
  if (policy == NULL) return 1;
  if (*state == NULL) {
    policy->random = *(const uint64_t*)context;
    policy->count = 0;
  }
  *state = policy;
  return 0;
}

static void place(random_policy* policy, uint32_t position, uint32_t slot) {
  policy->cells[position].member = slot;
  policy->cells[slot].position = position;
}

static void random_admit(void* state, uint32_t slot, uint32_t disk, uint64_t block) {
  random_policy* policy = state;
  (void)disk, (void)block;
  place(policy, policy->count++, slot);
}

static void random_hit(void* state, uint32_t slot) { (void)state, (void)slot; }

/* Moves the last slot of the list into the gap that `slot` leaves. */
static void random_erase(void* state, uint32_t slot) {
  random_policy* policy = state;
  place(policy, policy->cells[slot].position, policy->cells[--policy->count].member);
}

static uint32_t random_evict(void* state) {
  random_policy* policy = state;
  policy->random = policy->random * 6364136223846793005U + 1;
  const uint32_t victim = policy->cells[(policy->random >> 32) % policy->count].member;
  random_erase(policy, victim);
  return victim;
}

static void random_move(void* state, uint32_t from, uint32_t to) {
  random_policy* policy = state;
  place(policy, policy->cells[from].position, to);
}

/* Reads 1200 blocks in order, ten times over, and returns the number of hits. */
static int run_loop(blkcache* cache) {
  int hits = 0;
  for (uint64_t step = 0; step < 12000; ++step) {
    uint64_t bytes = step % 1200;
    if (blkcache_lookup(cache, 0, step % 1200, &bytes) == BLKCACHE_OK) {
      ++hits;
    } else {
      blkcache_insert(cache, 0, step % 1200, &bytes);
    }
  }
  return hits;
}

int main(void) {
  uint64_t seed = 1;
  blkcache_policy policy = BLKCACHE_POLICY_INIT;
  policy.context = &seed;
  policy.resize = random_resize;
  policy.admit = random_admit;
  policy.hit = random_hit;
  policy.erase = random_erase;
  policy.evict = random_evict;
  policy.move = random_move;

  blkcache_options options = BLKCACHE_OPTIONS_INIT;
  options.capacity = 1000;
  options.block_size = sizeof(uint64_t);
  options.custom_policy = &policy;

  blkcache* cache = NULL;
  blkcache_status status = blkcache_create(&options, &cache);
  if (status == BLKCACHE_OK) {
    printf("%d hits with 1000 blocks, where LRU has none\n", run_loop(cache));
    status = blkcache_resize(cache, 600);
  }
  if (status == BLKCACHE_OK) {
    printf("%d hits with 600 blocks\n", run_loop(cache));
  } else {
    fprintf(stderr, "%s\n", blkcache_status_message(status));
  }
  blkcache_destroy(cache);
  return status == BLKCACHE_OK ? EXIT_SUCCESS : EXIT_FAILURE;
}
