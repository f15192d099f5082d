// How calls wait for each other. These count events, and bench/stall_bench.cc has the times.

#include <sched.h>
#include <sys/resource.h>

#include <atomic>
#include <future>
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

// A policy for a cache that never fills, which calls `in_update` under the shard's lock.
struct UpdateHook {
  TestCache MakeCache(size_t capacity, uint32_t shards = 1) {
    blkcache_policy policy = BLKCACHE_POLICY_INIT;
    policy.context = this;
    policy.resize = [](void* context, void** state, size_t) {
      *state = context;
      return 0;
    };
    policy.hit = [](void* state, uint32_t) { static_cast<UpdateHook*>(state)->in_update(); };
    policy.admit = [](void*, uint32_t, uint32_t, uint64_t) {};
    policy.erase = [](void*, uint32_t) {};
    policy.evict = [](void*) { return uint32_t{0}; };
    policy.move = [](void*, uint32_t, uint32_t) {};
    blkcache_options options = Options(capacity, nullptr, shards);
    options.custom_policy = &policy;
    return TestCache(options);
  }

  std::function<void()> in_update;
};

// How many slow updates the writers get through during `call`. They sleep in each, which lets the
// caller run on a busy machine too, and they give up after 1,000.
int UpdatesDuring(int writers, uint32_t shards, auto call) {
  std::atomic<int> updates = 0;
  UpdateHook hook{[&] {
    std::this_thread::sleep_for(1ms);
    ++updates;
  }};
  TestCache cache = hook.MakeCache(4096, shards);
  cache.Fill(0, 1000);
  const CheckedBlock block(0, 0);
  std::vector<std::jthread> threads(static_cast<size_t>(writers));
  for (std::jthread& thread : threads) {
    thread = std::jthread([&](const std::stop_token& stop) {
      while (!stop.stop_requested() && updates < 1000) blkcache_put(cache.handle(), 0, 0, &block);
    });
  }
  while (updates < 3) std::this_thread::yield();
  return std::async(std::launch::async,
                    [&] {
                      // Otherwise a waiter that is woken on the writer's core may push it aside,
                      // and so get in.
                      const sched_param no_priority{};
                      sched_setscheduler(0, SCHED_BATCH, &no_priority);
                      const int before = updates;
                      call(cache);
                      return updates - before;
                    })
      .get();
}

TEST(Waiting, AWaiterGetsItsTurnAmongBusyWriters) {
  for (const int writers : {1, 3}) {
    const auto add_some = [](TestCache& cache) {
      for (uint64_t key = 1000; key < 1010; ++key) {
        cache.Add(key);
        std::this_thread::sleep_for(500us);  // for a writer to take the lock back
      }
    };
    EXPECT_LT(UpdatesDuring(writers, 1, add_some), 500) << writers;
  }
}

TEST(Waiting, AnEraseOrAShrinkGetsItsTurnsBesideABusyWriter) {
  for (const uint32_t shards : {1, 4}) {
    EXPECT_LT(UpdatesDuring(1, shards, [](TestCache& cache) { cache.EraseRange(0, 1, 999); }), 300);
    EXPECT_LT(UpdatesDuring(1, shards, [](TestCache& cache) { cache.EraseDisk(1); }), 300);
    EXPECT_LT(UpdatesDuring(1, shards, [](TestCache& cache) { cache.Resize(2048); }), 300);
  }
}

// Takes over from a Trap that has sprung, and that will put the old handler back.
class SecondTrap {
 public:
  SecondTrap() {
    open = false;
    page = mmap(nullptr, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    struct sigaction action = {};
    action.sa_handler = [](int) {
      while (!open) usleep(100);
      mprotect(page, 4096, PROT_READ);
    };
    sigaction(SIGSEGV, &action, nullptr);
  }
  ~SecondTrap() { munmap(page, 4096); }

  static inline void* page;
  static inline std::atomic<bool> open;
};

// A hit meets a write to its block. Behind that write, another is already waiting for the lock.
TEST(Promise7, AHitThatMetAWriteToItsBlockWaitsForNoOther) {
  for (const bool pins : {false, true}) {
    TestCache cache(Options(8));
    cache.Fill(0, 2);
    const Trap trap;
    const std::jthread own([&] { blkcache_update(cache.handle(), 0, 0, Trap::page); });
    while (!Trap::sprung) std::this_thread::yield();
    const SecondTrap second_trap;
    const std::jthread other([&] { blkcache_update(cache.handle(), 0, 1, SecondTrap::page); });
    std::this_thread::sleep_for(20ms);
    auto hit = std::async(std::launch::async, [&] {
      CheckedBlock block;
      return pins ? !!cache.Pin(0, 0)
                  : blkcache_lookup(cache.handle(), 0, 0, &block) == BLKCACHE_OK;
    });
    std::this_thread::sleep_for(20ms);
    Trap::open = true;
    EXPECT_EQ(hit.wait_for(5s), std::future_status::ready);
    SecondTrap::open = true;
    EXPECT_TRUE(hit.get());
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
