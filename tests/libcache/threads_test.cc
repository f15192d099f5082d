// The promises that only a race can break. There are more threads than cores.

#include <atomic>
#include <future>
#include <latch>
#include <mutex>
#include <random>
#include <thread>

#include "tests/libcache/cache_fixture.h"
#include "tests/libcache/trap.h"

namespace {

using namespace std::chrono_literals;

const size_t kThreads = std::max<size_t>(8, 2 * std::thread::hardware_concurrency());

// Calls `step(thread, random)` over and over on each thread, for about `duration`.
void Race(std::chrono::milliseconds duration, auto step) {
  const auto end = std::chrono::steady_clock::now() + duration;
  std::vector<std::jthread> threads;
  threads.reserve(kThreads);
  for (size_t thread = 0; thread < kThreads; ++thread) {
    threads.emplace_back([&, thread] {
      std::mt19937_64 random(thread);
      do {
        for (int i = 0; i < 50; ++i) step(thread, random);
      } while (std::chrono::steady_clock::now() < end && !testing::Test::HasFailure());
    });
  }
}

// A disk under a write-through cache. Readers take no lock of the test's.
class Stack {
 public:
  static constexpr uint64_t kKeys = 64;

  explicit Stack(const blkcache_options& options) : cache(options) {}

  void Write(uint64_t key, uint64_t how) {
    Sector& sector = sectors_[key];
    const std::lock_guard guard(sector.writer);
    const uint64_t version = ++sector.on_disk;
    if (how == 0) cache.Erase(0, key);
    if (how == 1) cache.EraseRange(0, key, 40);
    if (how >= 2) how % 2 == 0 ? cache.Change(key, version) : cache.Set(key, version);
    sector.acknowledged = version;
  }

  void Read(uint64_t key, uint64_t how) {
    const uint64_t oldest_allowed = sectors_[key].acknowledged;
    CheckedBlock block(key, oldest_allowed);
    if (how % 3 == 0) {
      block.version = cache.Version(key).value_or(oldest_allowed);
    } else if (how % 3 == 1) {
      ASSERT_EQ(blkcache_lookup_or_load(cache.handle(), 0, key, &block, Load, this), BLKCACHE_OK);
      ASSERT_TRUE(block.IsWholeBlockOf(key));
    } else if (const blk::PinnedBlock pin = cache.Pin(0, key)) {
      block = BlockIn(pin);
      if (how == 2) std::this_thread::yield();
      ASSERT_TRUE(block.IsWholeBlockOf(key));
      ASSERT_EQ(std::memcmp(&block, &BlockIn(pin), sizeof(block)), 0);
    }
    ASSERT_GE(block.version, oldest_allowed);
  }

  TestCache cache;

 private:
  struct Sector {
    std::mutex writer;
    std::atomic<uint64_t> on_disk = 0;
    std::atomic<uint64_t> acknowledged = 0;
  };

  static int Load(void* stack, uint32_t /*disk*/, uint64_t key, void* out) {
    const uint64_t version = static_cast<Stack*>(stack)->sectors_[key].on_disk;
    if (version % 8 == 0) std::this_thread::yield();
    *static_cast<CheckedBlock*>(out) = {key, version};
    return 0;
  }

  std::array<Sector, kKeys> sectors_;
};

void RaceEverything(const blkcache_options& options, std::chrono::milliseconds duration) {
  Stack stack(options);
  Race(duration, [&](size_t thread, std::mt19937_64& random) {
    const uint64_t key = random() % Stack::kKeys * (random() % Stack::kKeys) / Stack::kKeys;
    const uint64_t choice = random() % 1000;
    if (choice < 700) {
      stack.Read(key, random() % 30);
    } else if (choice < 995 || thread > 1) {
      stack.Write(key, random() % 12);
    } else {
      stack.cache.Resize(1 + random() % 48);
    }
  });
  stack.cache.Resize(40);
  stack.cache.Fill(Stack::kKeys, 300);
  const blkcache_counters counters = stack.cache.Counters();
  EXPECT_EQ(counters.pinned, 0U);
  EXPECT_EQ(counters.resident, 40U);
  EXPECT_EQ(counters.block_bytes, 40 * sizeof(CheckedBlock));
}

TEST(Promise2, NoRaceOfCallsGivesOldOrBrokenBytes) {
  for (const char* policy : AllPolicies()) {
    SCOPED_TRACE(policy);
    RaceEverything(Options(24, policy, 4), 100ms);
  }
  RaceEverything(Options(24, nullptr, 1), 500ms);
  RaceEverything(Options(24, nullptr, 8, {60, 30, 10}), 500ms);
  RaceEverything(Options(24, "lru", 2, {60, 30, 10}), 200ms);
}

TEST(Promise1, ALookupNeverMixesTwoWrites) {
  constexpr size_t kSize = 16384;  // long enough to copy that writers overlap it
  blk::Cache cache(2, kSize);
  std::atomic<int> hits = 0;
  Race(500ms, [&](size_t thread, std::mt19937_64& random) {
    std::array<std::byte, kSize> block;
    const uint64_t key = random() % 3;
    if (thread % 2 == 0) {
      std::memset(block.data(), static_cast<int>(random() % 64 * 4 + key), kSize);
      cache.Put(0, key, block);
    } else if (cache.Lookup(0, key, block)) {
      ASSERT_EQ(std::to_integer<uint64_t>(block[0]) % 4, key);
      ASSERT_EQ(std::memcmp(block.data(), block.data() + 1, kSize - 1), 0);
      ++hits;
    }
  });
  EXPECT_GT(hits, 0);
}

TEST(Promise5, ABlockThatStaysIsFoundThroughoutResizesAndUpdates) {
  TestCache cache(Options(4000, nullptr, 4));
  cache.Fill(100, 3000);
  cache.Fill(0, 100);  // in high slots, which a shrink must move
  cache.EraseRange(0, 100, 3000);
  std::atomic<uint64_t> lookups = 0;
  Race(700ms, [&](size_t thread, std::mt19937_64& random) {
    const uint64_t key = random() % 100;
    if (thread == 0) {
      cache.Resize(400 + random() % 4000);
    } else if (thread == 1) {
      const blk::PinnedBlock pin = cache.Pin(0, key);
      ASSERT_EQ(cache.Change(key, 1), BLKCACHE_OK);
      ++lookups;
    } else {
      ASSERT_TRUE(cache.Version(key));
      ++lookups;
    }
  });
  EXPECT_EQ(cache.Counters().hits, lookups);
}

// Stops an insertion in the middle of its copy, where it holds the only shard's lock.
bool HitsWhileLocked(const char* policy, std::chrono::milliseconds patience) {
  TestCache cache(Options(8, policy));
  cache.Fill(0, 2);
  const Trap trap;
  const std::jthread writer([&] { blkcache_insert(cache.handle(), 0, 2, Trap::page); });
  while (!Trap::sprung) std::this_thread::yield();
  auto reader = std::async([&] { EXPECT_TRUE(cache.Version(0) && cache.Pin(0, 1)); });
  const bool finished = reader.wait_for(patience) == std::future_status::ready;
  Trap::open = true;
  return finished;
}

TEST(Promise7, AHitDoesNotWaitForTheLock) {
  for (const char* policy :
       {blkcache_policy_name(0), "clock", "clock-cold", "fifo", "sieve", "s3fifo"}) {
    EXPECT_TRUE(HitsWhileLocked(policy, 20s)) << policy;
  }
  EXPECT_FALSE(HitsWhileLocked("lru", 50ms));
}

TEST(ReadThrough, ThreadsShareOneLoadAndItsFailure) {
  for (const int result : {0, 1}) {
    TestCache cache(Options(8));
    struct Loader {
      TestCache& cache;
      int result;
      std::atomic<int> calls = 0;
    } loader{cache, result};
    const blkcache_loader load = [](void* context, uint32_t, uint64_t key, void* out) {
      auto& self = *static_cast<Loader*>(context);
      ++self.calls;
      while (self.cache.Counters().misses < kThreads) std::this_thread::yield();
      std::this_thread::sleep_for(300ms);  // for the last of them to get from its miss to the queue
      *static_cast<CheckedBlock*>(out) = {key, 0};
      return self.result;
    };
    std::vector<std::jthread> threads(kThreads);
    for (std::jthread& thread : threads) {
      thread = std::jthread([&] {
        CheckedBlock block{};
        EXPECT_EQ(blkcache_lookup_or_load(cache.handle(), 0, 5, &block, load, &loader),
                  result == 0 ? BLKCACHE_OK : BLKCACHE_ERROR_LOAD);
        EXPECT_TRUE(result != 0 || block.IsWholeBlockOf(5));
      });
    }
    threads.clear();
    EXPECT_EQ(loader.calls, 1);
    EXPECT_EQ(cache.Contains(0, 5), result == 0);
  }
}

TEST(Counters, AreExactWithMoreThreadsThanRows) {
  const size_t count = 3 * kThreads + 40;
  TestCache cache(Options(8));
  cache.Add(0);
  std::latch all_have_rows(static_cast<ptrdiff_t>(count));
  std::vector<std::jthread> threads(count);
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      cache.Version(1);
      all_have_rows.arrive_and_wait();
      for (int i = 0; i < 500; ++i) cache.Version(0);
    });
  }
  threads.clear();
  EXPECT_EQ(cache.Counters().hits, count * 500);
  EXPECT_EQ(cache.Counters().misses, count);
}

}  // namespace
