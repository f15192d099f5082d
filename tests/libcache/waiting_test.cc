// How calls wait for each other. These count events, and bench/stall_bench.cc has the times.

#include <sched.h>
#include <sys/resource.h>

#include <atomic>
#include <thread>

#include "tests/libcache/cache_fixture.h"
#include "tests/libcache/trap.h"

namespace {

using namespace std::chrono_literals;

rusage UsageOfThread() {
  rusage usage{};
  getrusage(RUSAGE_THREAD, &usage);
  return usage;
}

TEST(Waiting, AWaiterForALockSleepsUntilItIsWoken) {
  TestCache cache(Options(8));
  const Trap trap;
  const std::jthread holder([&] { blkcache_insert(cache.handle(), 0, 1, Trap::page); });
  while (!Trap::sprung) std::this_thread::yield();
  const std::jthread opener([] {
    std::this_thread::sleep_for(200ms);
    Trap::open = true;
  });
  const int64_t sleeps_before = UsageOfThread().ru_nvcsw;
  EXPECT_EQ(cache.Add(2), BLKCACHE_OK);
  EXPECT_LT(UsageOfThread().ru_nvcsw - sleeps_before, 20);
}

TEST(Waiting, AShrinkKeepsItsShareOfABusyCore) {
  TestCache cache(Options(1 << 15));
  cache.Fill(0, 1 << 15);
  std::jthread([&] {
    cpu_set_t one_core{};
    CPU_SET(static_cast<size_t>(sched_getcpu()), &one_core);
    ASSERT_EQ(sched_setaffinity(0, sizeof(one_core), &one_core), 0);
    const std::jthread busy([](const std::stop_token& stop) {
      while (!stop.stop_requested()) {
      }
    });
    cache.Resize(1 << 14);
    // The scheduler lets a thread run for over half a millisecond, unless it gives way.
    timespec ran{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &ran);
    const int64_t half_milliseconds = ran.tv_sec * 2000 + ran.tv_nsec / 500000;
    EXPECT_LT(UsageOfThread().ru_nivcsw, 50 + half_milliseconds);
  }).join();
}

// A policy for a cache that never fills, under which an erase crawls until a block is admitted.
struct SlowEraser {
  static blkcache_policy Callbacks(SlowEraser& self) {
    blkcache_policy policy = BLKCACHE_POLICY_INIT;
    policy.context = &self;
    policy.resize = [](void* context, void** state, size_t) {
      *state = context;
      return 0;
    };
    policy.admit = [](void* state, uint32_t, uint32_t, uint64_t) {
      Of(state).erased_before_admission = Of(state).erased;
    };
    policy.erase = [](void* state, uint32_t) {
      ++Of(state).erased;
      if (Of(state).erased_before_admission == 0) std::this_thread::sleep_for(20us);
    };
    policy.hit = [](void*, uint32_t) {};
    policy.evict = [](void*) { return uint32_t{0}; };
    policy.move = [](void*, uint32_t, uint32_t) {};
    return policy;
  }

  static SlowEraser& Of(void* state) { return *static_cast<SlowEraser*>(state); }

  std::atomic<uint64_t> erased = 0;
  uint64_t erased_before_admission = 0;
};

TEST(Waiting, APutDoesNotWaitForAWholeErase) {
  constexpr uint64_t kBlocks = 20000;
  for (const size_t capacity : {kBlocks + 1, 4 * kBlocks}) {  // by a scan, and key by key
    SlowEraser policy;
    const blkcache_policy callbacks = SlowEraser::Callbacks(policy);
    blkcache_options options = Options(capacity);
    options.custom_policy = &callbacks;
    TestCache cache(options);
    cache.Fill(0, kBlocks);
    std::jthread eraser([&] { cache.EraseRange(0, 0, kBlocks); });
    while (policy.erased == 0) std::this_thread::yield();
    EXPECT_EQ(cache.Set(kBlocks, 0), BLKCACHE_OK);
    eraser.join();
    EXPECT_LT(policy.erased_before_admission, kBlocks / 2);
    EXPECT_EQ(cache.Counters().resident, 1U);
  }
}

TEST(Waiting, AnEraseThatTakesTurnsWithResizesAndHitsMissesNothing) {
  constexpr uint64_t kBlocks = 6000;
  TestCache cache(Options(4 * kBlocks, nullptr, 1, {70, 30, 0}));
  for (int round = 0; round < 10; ++round) {
    cache.Fill(0, kBlocks);
    std::atomic<uint64_t> steps = 0;
    {
      const std::jthread other([&](const std::stop_token& stop) {
        for (; !stop.stop_requested(); ++steps) {
          if (round % 2 == 0) cache.Resize((2 + steps % 5) * kBlocks);
          cache.Version(steps * 7 % kBlocks);  // copies it to the upper level
        }
      });
      while (steps < 2) std::this_thread::yield();
      cache.EraseDisk(0);
    }
    ASSERT_EQ(cache.Counters().resident, 0U) << round;
  }
}

}  // namespace
