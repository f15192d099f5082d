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
    if (how == 2) cache.SetCold(key, version);
    if (how >= 3) how % 2 == 0 ? cache.Change(key, version) : cache.Set(key, version);
    sector.acknowledged = version;
  }

  void Read(uint64_t key, uint64_t how) {
    const uint64_t oldest_allowed = sectors_[key].acknowledged;
    const uint32_t flags = how % 5 == 0 ? BLKCACHE_COLD : 0;
    CheckedBlock block(key, oldest_allowed);
    const void* pin = nullptr;
    switch (how % 7) {
      case 0:
        if (how % 2 == 0) return ReadPart(key, flags, oldest_allowed);
        block = {key, cache.Version(key).value_or(oldest_allowed)};
        break;
      case 1:
        ASSERT_EQ(blkcache_lookup_or_load(cache.handle(), 0, key, &block, Load, this), BLKCACHE_OK);
        break;
      case 2:
        LookUpInABatch(key, block);
        break;
      case 3:
        blkcache_pin_or_load(cache.handle(), 0, key, flags, &pin, Load, this);
        break;
      case 4:
        pin = Fill(key, flags, how % 3 == 0);
        break;
      default:
        how / 7 % 2 == 0 ? (void)blkcache_pin(cache.handle(), 0, key, &pin) : PinInABatch(key, pin);
    }
    if (pin != nullptr) {
      block = *static_cast<const CheckedBlock*>(pin);
      if (how < 7) std::this_thread::yield();
      ASSERT_EQ(std::memcmp(&block, pin, sizeof(block)), 0);
      blkcache_unpin(cache.handle(), how % 4 == 0 ? handed_on_.exchange(pin) : pin);
    }
    ASSERT_TRUE(block.IsWholeBlockOf(key));
    ASSERT_GE(block.version, oldest_allowed);
  }

  void DropLastPin() { blkcache_unpin(cache.handle(), handed_on_.exchange(nullptr)); }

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

  void LookUpInABatch(uint64_t key, CheckedBlock& block) {
    const uint32_t disks[] = {0, 0};
    const uint64_t keys[] = {key + 1, key};
    CheckedBlock blocks[2];
    blkcache_status results[2];
    blkcache_lookup_batch(cache.handle(), disks, keys, 2, blocks, results);
    if (results[1] == BLKCACHE_OK) block = blocks[1];
  }

  // Its key, its version and the first word that follows from them.
  void ReadPart(uint64_t key, uint32_t flags, uint64_t oldest_allowed) {
    std::array<uint64_t, 3> words{};
    if (!cache.LookupPart(0, key, 0, std::as_writable_bytes(std::span(words)), flags)) return;
    ASSERT_EQ(words[0], key);
    ASSERT_GE(words[1], oldest_allowed);
    ASSERT_EQ(words[2], CheckedBlock(key, words[1]).checksums[0]);
  }

  void PinInABatch(uint64_t key, const void*& pin) {
    const uint32_t disks[] = {0, 0, 0};
    const uint64_t keys[] = {key, key ^ 1, key};
    const void* pins[3];
    blkcache_status results[3];
    blkcache_pin_batch(cache.handle(), disks, keys, 3, pins, results);
    for (const size_t at : {1, 0}) {
      EXPECT_TRUE(pins[at] == nullptr ||
                  static_cast<const CheckedBlock*>(pins[at])->IsWholeBlockOf(keys[at]));
      blkcache_unpin(cache.handle(), pins[at]);
    }
    pin = pins[2];
  }

  // A pin, or null.
  const void* Fill(uint64_t key, uint32_t flags, bool give_up) {
    void* slot = nullptr;
    if (blkcache_reserve(cache.handle(), 0, key, flags, &slot) == BLKCACHE_FILLING)
      cache.Wait(0, key);
    if (slot == nullptr) return nullptr;
    Load(this, 0, key, slot);
    if (give_up) {
      blkcache_abandon(cache.handle(), slot);
      return nullptr;
    }
    EXPECT_GE(blkcache_commit(cache.handle(), slot, BLKCACHE_KEEP_PIN), 0);
    return slot;
  }

  std::array<Sector, kKeys> sectors_;
  std::atomic<const void*> handed_on_ = nullptr;  // a pin for some other thread to give back
};

void RaceEverything(const blkcache_options& options, std::chrono::milliseconds duration) {
  Stack stack(options);
  Race(duration, [&](size_t thread, std::mt19937_64& random) {
    const uint64_t key = random() % Stack::kKeys * (random() % Stack::kKeys) / Stack::kKeys;
    const uint64_t choice = random() % 1000;
    if (choice < 700) {
      stack.Read(key, random() % 420);
    } else if (choice < 995 || thread > 1) {
      stack.Write(key, random() % 12);
    } else {
      stack.cache.Resize(1 + random() % 48);
    }
  });
  stack.DropLastPin();
  stack.cache.Resize(40);
  stack.cache.Fill(Stack::kKeys, 300);
  const blkcache_counters counters = stack.cache.Counters();
  EXPECT_EQ(counters.pinned + counters.reserved, 0U);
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

// Few blocks and rare writes, so that most pins are light and each write has to collect some.
TEST(Promise3, LightPinsHoldAgainstWritersEvictorsAndOtherUnpinners) {
  Stack stack(Options(32));
  Race(1000ms, [&](size_t thread, std::mt19937_64& random) {
    const uint64_t choice = random() % 200;
    if (choice < 194) {
      stack.Read(random() % 2, 7 * (random() % 200) + (choice < 20 ? 3 : 5));
    } else if (choice < 198) {
      stack.Write(random() % 2, random() % 12);
    } else if (thread == 0) {
      for (int added = 0; added < 40; ++added) stack.cache.Add(100 + random() % 1000);
    } else if (thread == 1) {
      stack.cache.Counters();
    }
  });
  stack.DropLastPin();
  stack.cache.EraseDisk(0);
  EXPECT_EQ(stack.cache.Counters().pinned, 0U);
  EXPECT_EQ(stack.cache.Counters().block_bytes, 0U);
}

TEST(Promise1, ALookupNeverMixesTwoWrites) {
  for (const size_t size : {256, 4096, 16384}) {
    blk::Cache cache(2, size);
    std::atomic<int> hits = 0;
    Race(300ms, [&](size_t thread, std::mt19937_64& random) {
      std::vector<std::byte> block(size);
      const uint64_t key = random() % 3;
      if (thread % 2 == 0) {
        std::memset(block.data(), static_cast<int>(random() % 64 * 4 + key), size);
        cache.Put(0, key, block);
      } else if (random() % 2 == 0 ? cache.Lookup(0, key, block)
                                   : cache.LookupPart(0, key, 0, block)) {
        ASSERT_EQ(std::to_integer<uint64_t>(block[0]) % 4, key);
        ASSERT_EQ(std::memcmp(block.data(), block.data() + 1, size - 1), 0);
        ++hits;
      }
    });
    EXPECT_GT(hits, 0);
  }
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
  auto reader =
      std::async([&] { EXPECT_TRUE(cache.Contains(0, 0) && cache.Version(0) && cache.Pin(0, 1)); });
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
