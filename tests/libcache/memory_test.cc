// What the cache allocates, and what it does when it cannot. This program replaces operator new
// and wraps mmap() and mprotect(), which are the only ways that the cache gets memory.

#include <cache.h>
#include <sys/mman.h>

#include <cstdlib>
#include <new>

#include "tests/libcache/cache_fixture.h"

namespace {

int64_t allocations = 0;
int64_t failing_allocation = -1;
int64_t outstanding = 0;
size_t bytes_requested = 0;
size_t largest_mapping = SIZE_MAX;

bool Grant(size_t size) {
  if (allocations++ == failing_allocation) return false;
  ++outstanding;
  bytes_requested += size;
  return true;
}

void* Allocate(size_t size, size_t alignment) {
  void* memory = nullptr;
  if (!Grant(size) || posix_memalign(&memory, alignment, size) != 0) throw std::bad_alloc();
  return memory;
}

void Free(void* memory) {
  outstanding -= memory != nullptr;
  std::free(memory);
}

}  // namespace

void* operator new(size_t size) { return Allocate(size, alignof(std::max_align_t)); }
void* operator new(size_t size, std::align_val_t to) { return Allocate(size, size_t(to)); }
void operator delete(void* memory) noexcept { Free(memory); }
void operator delete(void* memory, size_t) noexcept { Free(memory); }
void operator delete(void* memory, std::align_val_t) noexcept { Free(memory); }
void operator delete(void* memory, size_t, std::align_val_t) noexcept { Free(memory); }

extern "C" {
decltype(mmap) __real_mmap;
decltype(munmap) __real_munmap;
decltype(mprotect) __real_mprotect;

void* __wrap_mmap(void* at, size_t size, int protection, int flags, int file, off_t offset) {
  if (size > largest_mapping || !Grant(0)) return MAP_FAILED;
  return __real_mmap(at, size, protection, flags, file, offset);
}
int __wrap_mprotect(void* at, size_t size, int protection) {
  return allocations++ == failing_allocation ? -1 : __real_mprotect(at, size, protection);
}
int __wrap_munmap(void* at, size_t size) {
  --outstanding;
  return __real_munmap(at, size);
}
}

namespace {

// Runs `call` with its allocation number `n` failing. False if it did not get that far.
bool FailingAt(int64_t n, auto call) {
  failing_allocation = allocations + n;
  call();
  return allocations > std::exchange(failing_allocation, -1);
}

// Evicts slot 0 for ever, which is enough to be created and grown.
blkcache_policy AllocatingPolicy() {
  blkcache_policy policy = BLKCACHE_POLICY_INIT;
  policy.resize = [](void*, void** state, size_t slots) {
    if (slots != 0 && !Grant(0)) return 1;
    outstanding -= *state != nullptr;
    *state = &outstanding;
    return 0;
  };
  policy.admit = [](void*, uint32_t, uint32_t, uint64_t) {};
  policy.hit = policy.erase = [](void*, uint32_t) {};
  policy.evict = [](void*) { return uint32_t{0}; };
  policy.move = [](void*, uint32_t, uint32_t) {};
  return policy;
}

TEST(FailedAllocation, CreateReportsItAndLeaksNothing) {
  const blkcache_policy custom = AllocatingPolicy();
  std::vector<blkcache_options> cases;
  for (const char* policy : AllPolicies()) cases.push_back(Options(100, policy, 2, {60, 30, 10}));
  cases.emplace_back(cases[0]).custom_policy = &custom;
  for (const blkcache_options& options : cases) {
    const int64_t before = outstanding;
    blkcache* cache = nullptr;
    blkcache_status status = BLKCACHE_OK;
    int64_t n = 0;
    for (; FailingAt(n, [&] { status = blkcache_create(&options, &cache); }); ++n) {
      ASSERT_EQ(status, BLKCACHE_ERROR_NO_MEMORY) << options.policy << " at " << n;
      ASSERT_EQ(outstanding, before) << options.policy << " at " << n;
    }
    EXPECT_GT(n, 10);
    EXPECT_EQ(status, BLKCACHE_OK);
    blkcache_destroy(cache);
    EXPECT_EQ(outstanding, before);
  }
}

TEST(Promise5, AFailedResizeChangesNothingAndLeaksNothing) {
  for (const char* policy : AllPolicies()) {
    for (const size_t capacity : {10, 3000}) {
      for (int64_t n = 0, failed = 1; failed != 0; ++n) {
        const int64_t before = outstanding;
        {
          TestCache cache(Options(100, policy, 2, {70, 30, 0}));
          cache.Fill(0, 100);
          cache.AddCold(200);
          blk::Reservation reservation = cache.ReserveFilled(201, 1);
          const std::vector<uint64_t> keys = cache.KeysBelow(300);
          blkcache_status status = BLKCACHE_OK;
          failed = FailingAt(n, [&] { status = blkcache_resize(cache.handle(), capacity); });
          ASSERT_EQ(status, failed ? BLKCACHE_ERROR_NO_MEMORY : BLKCACHE_OK) << policy << n;
          ASSERT_TRUE(failed || n > 4);
          if (failed) {
            ASSERT_EQ(cache.KeysBelow(300), keys) << policy << " at " << n;
            ASSERT_TRUE(reservation.Commit() && cache.Version(201) == 1U);
            ASSERT_EQ(cache.Counters().capacity, 100U);
          }
          cache.Resize(capacity);
          cache.Fill(100, 120);
          ASSERT_EQ(cache.Version(119), 0U);
        }
        ASSERT_EQ(outstanding, before) << policy << " at " << n;
      }
    }
  }
}

TEST(FailedAllocation, GrowingDoesWithoutSpareAddresses) {
  blk::Cache cache(1024, 65536);
  largest_mapping = 8 << 20;
  EXPECT_EQ(blkcache_resize(cache.handle(), 1025), BLKCACHE_OK);
  largest_mapping = SIZE_MAX;
}

TEST(FailedAllocation, TheClassicCallsFail) {
  int result = 0;
  for (int64_t n = 0; FailingAt(n, [&] { result = cache_create(8); }); ++n) {
    ASSERT_EQ(result, -1);
    ASSERT_FALSE(cache_enabled());
  }
  for (int64_t n = 0; FailingAt(n, [&] { result = cache_resize(4096); }); ++n)
    ASSERT_EQ(result, -1);
  EXPECT_EQ(result, 1);
  EXPECT_EQ(cache_destroy(), 1);
}

TEST(Promise6, OnlyCreateAndResizeAllocate) {
  const blkcache_loader load = [](void*, uint32_t, uint64_t key, void* out) {
    *static_cast<CheckedBlock*>(out) = {key, 0};
    return 0;
  };
  for (const char* policy : AllPolicies()) {
    TestCache cache(Options(50, policy, 2, {80, 20, 0}));
    const int64_t before = allocations;
    for (uint64_t step = 0; step < 3000; ++step) {
      const uint64_t key = step * step % 211;
      cache.Access(key);
      const blk::PinnedBlock pin = cache.Pin(0, key);
      cache.Set(key, step);
      cache.Erase(0, key + 1);
      CheckedBlock block;
      blkcache_lookup_or_load(cache.handle(), 0, key + 2, &block, load, nullptr);
      cache.LoadPinned(key + 3, 0);
      cache.AddCold(key + 4);
      blk::Reservation reservation = cache.ReserveFilled(key + 5, 0);
      if (reservation && step % 2 == 0) reservation.Commit();
      cache.Wait(0, key);
    }
    EXPECT_EQ(allocations, before) << policy;
  }
}

TEST(Metadata, IsAtMost48BytesAnEntryUnderTheDefaultPolicy) {
  for (const size_t capacity : {65536, 100000, 1 << 20}) {
    const size_t heap_before = bytes_requested;
    const blk::Cache cache(capacity, 1);
    const uint64_t reported = cache.Counters().metadata_bytes;
    EXPECT_LE(reported, 48 * capacity);
    // A key and a state, a slot number and a tag, and two links are the least that the mappings
    // hold.
    EXPECT_GE(reported, bytes_requested - heap_before + (16 + 5 + 8) * capacity);
  }
}

}  // namespace
