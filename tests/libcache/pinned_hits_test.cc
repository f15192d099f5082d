// Pins cost no more hits than the room that they take.

#include <deque>

#include "tests/libcache/hit_counter.h"

namespace {

enum class Holding { kReservations, kPinsOnMisses, kPinsOnAll, kIdlePins };

// Reads `keys` with `held` blocks pinned or reserved, and returns the hit rate of the second half.
double HitPercentHolding(HitCounter cache, const std::vector<uint64_t>& keys, Holding holding,
                         size_t held) {
  std::deque<blk::PinnedBlock> pins;
  std::deque<blk::Reservation> fills;
  for (uint64_t idle = uint64_t{1} << 32; holding == Holding::kIdlePins && pins.size() < held;) {
    cache.Read(++idle);
    pins.push_back(cache.PinCold(0, idle));
  }
  const size_t warm_up = keys.size() / 2;
  double hits = 0;
  for (size_t at = 0; at < keys.size(); ++at) {
    uint64_t key = keys[at];
    bool hit = true;
    if (holding != Holding::kReservations) {
      hit = cache.Read(key);
    } else if (blkcache_lookup(cache.handle(), 0, key, &key) != BLKCACHE_OK) {
      // A read that finds its block on the way costs the disk nothing.
      if (blk::Reservation fill = cache.Reserve(0, key)) {
        fills.push_back(std::move(fill));
        hit = false;
      }
    }
    if (holding == Holding::kPinsOnAll || (holding == Holding::kPinsOnMisses && !hit)) {
      pins.push_back(cache.PinCold(0, keys[at]));
    }
    if (pins.size() > held) pins.pop_front();
    for (; fills.size() > held; fills.pop_front()) fills.front().Commit();
    hits += hit && at >= warm_up;
  }
  return 100 * hits / static_cast<double>(keys.size() - warm_up);
}

class PinnedHits : public testing::TestWithParam<const char*> {};
INSTANTIATE_TEST_SUITE_P(Policies, PinnedHits, testing::ValuesIn(AllPolicies()));

TEST_P(PinnedHits, AreWithinTwoPointsOfACacheThatIsSmallerByThePins) {
  constexpr size_t kCapacity = 1024;
  std::mt19937_64 random(1);
  std::vector<uint64_t> loop(20 * kCapacity);
  std::vector<uint64_t> zipf(loop.size());
  for (size_t at = 0; at < loop.size(); ++at) {
    loop[at] = at % (kCapacity * 5 / 4);
    zipf[at] = ZipfKey(random, 16 * kCapacity);
  }
  for (const auto* keys : {&loop, &zipf}) {
    for (const size_t held : {kCapacity / 64, kCapacity / 10}) {
      const double smaller = HitPercentHolding(HitCounter(kCapacity - held, 1, GetParam()), *keys,
                                               Holding::kIdlePins, 0);
      for (const Holding holding : {Holding::kReservations, Holding::kPinsOnMisses,
                                    Holding::kPinsOnAll, Holding::kIdlePins}) {
        EXPECT_GE(HitPercentHolding(HitCounter(kCapacity, 1, GetParam()), *keys, holding, held),
                  smaller - 2)
            << GetParam() << (keys == &loop ? ", loop, " : ", Zipf, ") << held << " held in way "
            << static_cast<int>(holding);
      }
    }
  }
}

TEST(PinnedHits, ThePolicyGetsItsRoomBackOnceThePinsHaveGone) {
  constexpr uint64_t kCapacity = 1024;
  for (const char* policy : {"adaptive", "lirs"}) {
    HitCounter cache(kCapacity, 1, policy);
    std::vector<blk::PinnedBlock> pins;
    for (uint64_t key = 5000; key < 5000 + 4 * kCapacity; ++key) {
      cache.Read(key);
      if (pins.size() < kCapacity * 9 / 10) pins.push_back(cache.Pin(0, key));
    }
    pins.clear();
    uint64_t hits = 0;
    for (int lap = 0; lap < 10; ++lap) {
      hits = 0;
      for (uint64_t key = 0; key < kCapacity + 8; ++key) hits += cache.Read(key);
    }
    EXPECT_GT(hits, kCapacity * 9 / 10) << policy;
  }
}

TEST(PinnedHits, AVictimStaysOnlyIfItWasUsedAgainWhilePinned) {
  for (const bool used : {false, true}) {
    TestCache cache(Options(8, "lru"));
    cache.Add(0);
    {
      const blk::PinnedBlock pin = cache.Pin(0, 0);
      cache.Fill(1, 10);
      if (used) cache.Version(0);
    }
    cache.Fill(10, 13);
    EXPECT_EQ(cache.Contains(0, 0), used);
  }
}

}  // namespace
