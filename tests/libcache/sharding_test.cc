// Shards must not cost hits, whatever the cache has been through.

#include <functional>
#include <random>

#include "tests/libcache/hit_counter.h"

namespace {

TEST(Sharding, InvalidationLeavesEveryShardItsShare) {
  constexpr uint64_t kCapacity = 1 << 16;
  for (const auto invalidate : {&HitCounter::Reload, &HitCounter::UpdateWhilePinned}) {
    HitCounter cache(kCapacity, 0, "lru");
    for (uint64_t i = 0; i < kCapacity; ++i) cache.ReadNewBlock();
    for (uint64_t i = 0; i < kCapacity; ++i) {
      (cache.*invalidate)(i % 3);
      cache.ReadNewBlock();
    }
    constexpr uint64_t kSet = kCapacity * 9 / 10;
    for (uint64_t key = 0; key < kSet; ++key) cache.Read(key);
    EXPECT_EQ(cache.Counters().resident, kCapacity);
    uint64_t hits = 0;
    for (uint64_t key = 0; key < kSet; ++key) hits += cache.Read(key);
    EXPECT_EQ(hits, kSet);
  }
}

TEST(Sharding, PinsOnOldVersionsOfOneBlockDrainNoShard) {
  constexpr uint64_t kCapacity = 1 << 16;
  HitCounter cache(kCapacity, 0, "lru");
  for (uint64_t i = 0; i < kCapacity; ++i) cache.ReadNewBlock();
  std::vector<blk::PinnedBlock> pins;
  for (uint64_t version = 0; version < kCapacity / 8; ++version) {
    cache.Read(0);
    pins.push_back(cache.Pin(0, 0));
    blkcache_put(cache.handle(), 0, 0, &version);
  }
  constexpr uint64_t kSet = kCapacity * 3 / 4;
  for (uint64_t key = 0; key < kSet; ++key) cache.Read(key);
  uint64_t hits = 0;
  for (uint64_t key = 0; key < kSet; ++key) hits += cache.Read(key);
  EXPECT_EQ(hits, kSet);
}

// One cache's way through a seeded history.
class History {
 public:
  static constexpr size_t kCapacity = 1 << 16;

  explicit History(uint32_t shards) : cache(kCapacity, shards) {}

  uint64_t PopularKey() { return ZipfKey(random, 8 * kCapacity); }

  double HitPercent() {
    constexpr size_t kReads = 4 * kCapacity;
    double hits = 0;
    for (size_t i = 0; i < kReads; ++i) hits += cache.Read(PopularKey());
    return 100 * hits / kReads;
  }

  HitCounter cache;
  std::mt19937_64 random{1};
};

struct Phase {
  const char* name;
  std::function<void(History&, uint64_t step)> step;  // between two reads
};

const Phase kPhases[] = {
    {"lookups", [](History&, uint64_t) {}},
    {"erases",
     [](History& history, uint64_t step) {
       if (step % 4 == 0) history.cache.Erase(0, history.PopularKey());
     }},
    {"a few blocks reloaded",
     [](History& history, uint64_t step) { history.cache.Reload(step % 5); }},
    {"shrink",
     [](History& history, uint64_t step) {
       if (step == 0) history.cache.Resize(History::kCapacity / 3);
     }},
    {"pinned updates",
     [](History& history, uint64_t step) {
       history.cache.UpdateWhilePinned(step % 2 == 0 ? step % 7 : history.PopularKey());
     }},
    {"growth",
     [](History& history, uint64_t step) {
       if (step == 0) history.cache.Resize(History::kCapacity);
     }},
    {"range erases",
     [](History& history, uint64_t step) {
       if (step % 64 == 0) history.cache.EraseRange(0, history.PopularKey(), 16);
       if (step == 0) history.cache.EraseRange(0, History::kCapacity, History::kCapacity);
     }},
    {"resizes among erases",
     [](History& history, uint64_t step) {
       history.cache.Reload(step % 3);
       if (step % 30000 != 0) return;
       history.cache.Resize(History::kCapacity / 2 + history.random() % History::kCapacity);
     }},
};

#ifdef __SANITIZE_ADDRESS__
constexpr int kHistoryRounds = 1;
#else
constexpr int kHistoryRounds = 2;
#endif

TEST(Sharding, StaysWithinHalfAPointOfOneShardThroughALongHistory) {
  History sharded(0);
  History whole(1);
  for (int round = 0; round < kHistoryRounds; ++round) {
    for (const Phase& phase : kPhases) {
      for (History* history : {&sharded, &whole}) {
        for (uint64_t step = 0; step < 3 * History::kCapacity; ++step) {
          phase.step(*history, step);
          history->cache.Read(history->PopularKey());
        }
      }
      EXPECT_NEAR(sharded.HitPercent(), whole.HitPercent(), 0.5) << "after " << phase.name;
    }
  }
}

}  // namespace
