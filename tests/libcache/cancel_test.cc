// pthread_cancel() of a thread that is inside the cache.

#include <pthread.h>

#include <atomic>
#include <thread>

#include "tests/cancellable_thread.h"
#include "tests/libcache/cache_fixture.h"
#include "tests/libcache/trap.h"

namespace {

using namespace std::chrono_literals;

// A load that runs until it is let go.
struct HeldLoad {
  static int Load(void* context, uint32_t /*disk*/, uint64_t key, void* out) {
    auto& self = *static_cast<HeldLoad*>(context);
    self.started = true;
    while (!self.may_end) std::this_thread::yield();
    *static_cast<CheckedBlock*>(out) = {key, 1};
    return 0;
  }

  blkcache_status Run(TestCache& cache, CheckedBlock& out) {
    return blkcache_lookup_or_load(cache.handle(), 0, 5, &out, Load, this);
  }

  std::atomic<bool> started = false;
  std::atomic<bool> may_end = false;
};

TEST(Cancel, AWaiterLeavesTheLoadThatItJoined) {
  TestCache cache(Options(8));
  HeldLoad load;
  std::array<CheckedBlock, 3> blocks{};
  std::jthread loader([&] { EXPECT_EQ(load.Run(cache, blocks[0]), BLKCACHE_OK); });
  while (!load.started) std::this_thread::yield();
  CancellableThread cancelled([&] { load.Run(cache, blocks[1]); });
  std::jthread waiter([&] { EXPECT_EQ(load.Run(cache, blocks[2]), BLKCACHE_OK); });
  while (cache.Counters().misses < 3) std::this_thread::yield();

  cancelled.Cancel();
  EXPECT_TRUE(cancelled.JoinCancelled());
  load.may_end = true;
  loader.join();
  waiter.join();
  EXPECT_EQ(blocks[1].version, 0U);
  EXPECT_TRUE(blocks[2].IsWholeBlockOf(5));
}

TEST(Cancel, WaitingForALockIsNoCancellationPoint) {
  TestCache cache(Options(8));
  HeldLoad load;
  CheckedBlock block;
  blkcache_status status = BLKCACHE_MISS;
  CancellableThread loader([&] { status = load.Run(cache, block); });
  while (!load.started) std::this_thread::yield();

  const Trap trap;
  const std::jthread holder([&] { blkcache_insert(cache.handle(), 0, 1, Trap::page); });
  while (!Trap::sprung) std::this_thread::yield();
  loader.Cancel();
  load.may_end = true;
  std::this_thread::sleep_for(100ms);  // for it to give up spinning
  Trap::open = true;
  ASSERT_FALSE(loader.JoinCancelled());
  EXPECT_EQ(status, BLKCACHE_OK);
  EXPECT_EQ(cache.Version(5), 1U);
}

TEST(Cancel, UnwindsThroughTheWrappersLoader) {
  TestCache cache(Options(8));
  std::array<std::byte, sizeof(CheckedBlock)> out{};
  CancellableThread loader([&] {
    cache.LookupOrLoad(0, 5, out, [](std::span<std::byte>) {
      pthread_cancel(pthread_self());
      pthread_testcancel();
    });
  });
  EXPECT_TRUE(loader.JoinCancelled());
  cache.LookupOrLoad(0, 5, out, [](std::span<std::byte> block) { block[0] = std::byte{7}; });
  EXPECT_EQ(out[0], std::byte{7});
}

TEST(Cancel, ReachesALoaderAndAWaiterThatAreHandlingAnException) {
  TestCache cache(Options(8));
  std::atomic<bool> loading = false;
  const auto load_in_a_handler = [&] {
    std::array<std::byte, sizeof(CheckedBlock)> out{};
    try {
      throw 1;
    } catch (int) {
      cache.LookupOrLoad(0, 5, out, [&](std::span<std::byte>) {
        for (loading = true;; pthread_testcancel()) std::this_thread::yield();
      });
    }
  };
  CancellableThread loader(load_in_a_handler);
  while (!loading) std::this_thread::yield();
  CancellableThread waiter(load_in_a_handler);
  for (const CancellableThread* thread : {&waiter, &loader}) {
    thread->Cancel();
    EXPECT_TRUE(thread->JoinCancelled());
  }
}

TEST(Cancel, DoesNotActInsideACustomPolicy) {
  blkcache_policy policy = BLKCACHE_POLICY_INIT;
  policy.resize = [](void*, void**, size_t) { return 0; };
  policy.admit = [](void*, uint32_t, uint32_t, uint64_t) { pthread_testcancel(); };
  policy.hit = policy.erase = [](void*, uint32_t) { pthread_testcancel(); };
  policy.evict = [](void*) {
    pthread_testcancel();
    return uint32_t{0};
  };
  policy.move = [](void*, uint32_t, uint32_t) {};
  blkcache_options options = Options(1);
  options.custom_policy = &policy;
  TestCache cache(options);
  CancellableThread thread([&] {
    pthread_cancel(pthread_self());
    for (const uint64_t key : {1, 1, 2}) cache.Access(key);
    cache.Erase(0, 2);
  });
  EXPECT_FALSE(thread.JoinCancelled());
  EXPECT_EQ(cache.Counters().insertions, 2U);
}

}  // namespace
