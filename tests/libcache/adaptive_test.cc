// The default policy on generated workloads.

#include <cmath>
#include <functional>
#include <random>

#include "tester/analysis/online_cache.h"
#include "tests/libcache/cache_fixture.h"

namespace {

constexpr uint64_t kCapacity = 1000;

using Pages = std::vector<uint64_t>;

Pages Generate(uint64_t count, const std::function<uint64_t(uint64_t)>& page_at) {
  Pages pages(count);
  for (uint64_t i = 0; i < count; ++i) pages[i] = page_at(i);
  return pages;
}

Pages Zipf(uint64_t count) {
  std::mt19937_64 random(1);
  return Generate(count, [&](uint64_t) {
    // Inverts the continuous form of Zipf 0.9 over 20 capacities.
    const double uniform = std::ldexp(static_cast<double>(random()), -64);
    return static_cast<uint64_t>(std::pow(1 + uniform * (std::pow(20 * kCapacity, 0.1) - 1), 10));
  });
}

Pages Loop(uint64_t count) {
  return Generate(count, [](uint64_t i) { return i % (kCapacity * 3 / 2); });
}

Pages Scan(uint64_t count) {
  return Generate(count, [](uint64_t i) { return i; });
}

Pages MovingSet(uint64_t count) {
  std::mt19937_64 random(2);
  return Generate(count, [&](uint64_t i) { return i / 20 + random() % (kCapacity * 7 / 10); });
}

// Each page is used twice, a third of the capacity apart, which only a large window catches.
Pages Echoes(uint64_t count) {
  return Generate(count, [](uint64_t i) { return i / 2 + i % 2 * kCapacity / 3; });
}

class Player {
 public:
  explicit Player(const char* policy) : cache_(tester::MakeOnlineCache(policy, kCapacity)) {}

  // The hit rate of the last third. Each `region` has pages of its own.
  double Play(Pages pages, uint64_t region = 0) {
    for (uint64_t& page : pages) page += region << 32;
    const std::vector<uint8_t> writes(pages.size());
    const tester::Accesses all{0, pages, writes};
    const tester::Accesses counted = all.From(all.size() * 2 / 3);
    cache_->Run(all.Before(counted.start));
    return static_cast<double>(cache_->Run(counted).hits()) / static_cast<double>(counted.size());
  }

 private:
  std::unique_ptr<tester::SimulatedCache> cache_;
};

TEST(Adaptive, IsTheDefault) { EXPECT_STREQ(blkcache_policy_name(0), "adaptive"); }

TEST(Adaptive, RecoversAfterEverySwitchOfWorkload) {
  constexpr uint64_t kLength = 60 * kCapacity;
  const std::pair<const char*, Pages> phases[] = {{"Zipf", Zipf(kLength)},
                                                  {"loop", Loop(kLength)},
                                                  {"scan", Scan(kLength)},
                                                  {"moving set", MovingSet(kLength)},
                                                  {"echoes", Echoes(kLength)}};
  for (const auto& [name, pages] : phases) {
    double best = 0;  // of a cache that has seen nothing else
    for (const char* policy : {"lru", "lirs", "s3fifo"}) {
      best = std::max(best, Player(policy).Play(pages));
    }
    for (const auto& [earlier_name, earlier_pages] : phases) {
      Player adaptive("adaptive");
      adaptive.Play(earlier_pages, 1);
      EXPECT_GE(adaptive.Play(pages), best - 0.03) << name << " after " << earlier_name;
    }
  }
}

TEST(Adaptive, HitsAsOftenAsS3FifoOnZipf) {
  const Pages pages = Zipf(300 * kCapacity);
  EXPECT_GE(Player("adaptive").Play(pages), Player("s3fifo").Play(pages));
}

// The live cache, after other work and then a hot set of `hot` blocks amid blocks used once.
void WarmUp(TestCache& cache, uint64_t hot) {
  for (const uint64_t page : Zipf(5 * kCapacity)) cache.Access(page + (uint64_t{1} << 32));
  std::mt19937_64 random(3);
  for (uint64_t i = 0; i < 30 * hot; ++i) {
    cache.Access(random() % hot);
    if (i % 2 == 0) cache.Access(i + (uint64_t{2} << 32));
  }
}

TEST(Adaptive, AScanOfTenCapacitiesLeavesTheHotSet) {
  constexpr uint64_t kHot = kCapacity / 2;
  for (const uint32_t shards : {1U, 4U}) {
    TestCache cache(Options(kCapacity, "adaptive", shards));
    WarmUp(cache, kHot);
    // The second use stands for a read that is split in two.
    for (const uint64_t page : Scan(10 * kCapacity)) {
      for (int use = 0; use < 2; ++use) cache.Access(page + (uint64_t{3} << 32));
    }
    EXPECT_GE(cache.KeysBelow(kHot).size(), kHot * 99 / 100) << shards << " shards";
  }
}

TEST(Adaptive, ResizingKeepsTheHotSet) {
  constexpr uint64_t kHot = kCapacity / 20;
  TestCache cache(Options(kCapacity, "adaptive"));
  WarmUp(cache, kHot);
  uint64_t next = uint64_t{3} << 32;
  for (const uint64_t capacity : {8 * kCapacity, kCapacity}) {
    cache.Resize(capacity);
    cache.Fill(next, next + 2 * capacity);
    next += 2 * capacity;
    EXPECT_EQ(cache.KeysBelow(kHot).size(), kHot) << "at " << capacity;
    for (uint64_t key = 0; key < kHot; ++key) cache.Access(key);
  }
}

}  // namespace
