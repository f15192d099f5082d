// Reservations and pin-or-load, on one thread.

#include <random>

#include "tests/libcache/cache_fixture.h"

namespace {

TEST(Reservation, IsAbsentUntilCommittedAndThenNeedsNoCopy) {
  TestCache cache(Options(4));
  blk::Reservation reservation = cache.ReserveFilled(7, 1);
  const std::byte* slot = reservation.bytes().data();
  EXPECT_FALSE(cache.Version(7) || cache.Pin(0, 7) || cache.Contains(0, 7));
  EXPECT_EQ(cache.Reserve(0, 7).status(), BLKCACHE_FILLING);
  blkcache_counters counters = cache.Counters();
  EXPECT_EQ(counters.reserved, 1U);
  EXPECT_EQ(counters.block_bytes, sizeof(CheckedBlock));
  EXPECT_EQ(counters.resident + counters.pinned + counters.insertions, 0U);

  EXPECT_TRUE(reservation.Commit());
  EXPECT_EQ(cache.Version(7), 1U);
  EXPECT_EQ(cache.Pin(0, 7).bytes().data(), slot);
  EXPECT_EQ(cache.Reserve(0, 7).status(), BLKCACHE_EXISTS);
  counters = cache.Counters();
  EXPECT_EQ(counters.reserved + counters.pinned, 0U);
  EXPECT_EQ(counters.resident, 1U);
  EXPECT_EQ(counters.insertions, 1U);
}

TEST(Reservation, SuitsDirectIoAlsoAfterGrowth) {
  for (const size_t block_size : {512, 4096, 12288}) {
    blk::Cache cache(3, block_size);
    cache.Resize(11);
    std::vector<blk::Reservation> all;
    for (uint64_t key = 0; key < 11; ++key) {
      const auto* bytes = all.emplace_back(cache.Reserve(0, key)).bytes().data();
      EXPECT_EQ(reinterpret_cast<uintptr_t>(bytes) % std::min<size_t>(block_size, 4096), 0U);
    }
  }
}

TEST(Reservation, CountsAgainstTheCapacity) {
  for (const uint32_t shards : {1, 4}) {
    TestCache cache(Options(8, nullptr, shards));
    cache.Fill(100, 108);
    std::vector<blk::Reservation> all;
    for (uint64_t key = 0; key < 8; ++key) all.push_back(cache.ReserveFilled(key, 1));
    void* data = &data;
    EXPECT_EQ(blkcache_reserve(cache.handle(), 0, 8, 0, &data), BLKCACHE_ERROR_ALL_PINNED);
    EXPECT_EQ(data, nullptr);
    EXPECT_EQ(cache.Add(8), BLKCACHE_ERROR_ALL_PINNED);
    all.pop_back();
    EXPECT_EQ(cache.Add(8), BLKCACHE_OK);
    for (blk::Reservation& reservation : all) EXPECT_TRUE(reservation.Commit());
    EXPECT_EQ(cache.KeysBelow(200), (std::vector<uint64_t>{0, 1, 2, 3, 4, 5, 6, 8}));
  }
}

TEST(Reservation, LosesToEveryWriteAndErase) {
  using Call = std::function<void(TestCache&)>;
  const std::pair<Call, std::optional<uint64_t>> cases[] = {
      {[](TestCache& cache) { cache.Add(7, 2); }, 2},
      {[](TestCache& cache) { cache.Set(7, 2); }, 2},
      {[](TestCache& cache) { EXPECT_EQ(cache.Change(7, 2), BLKCACHE_MISS); }, {}},
      {[](TestCache& cache) { EXPECT_FALSE(cache.Erase(0, 7)); }, {}},
      {[](TestCache& cache) { cache.EraseRange(0, 6, 2); }, {}},
      {[](TestCache& cache) { cache.EraseDisk(0); }, {}}};
  for (const Levels levels : {Levels{}, Levels{60, 30, 10}}) {
    for (const auto& [overtake, version] : cases) {
      TestCache cache(Options(20, nullptr, 1, levels));
      blk::Reservation reservation = cache.ReserveFilled(7, 1);
      overtake(cache);
      EXPECT_FALSE(reservation.Commit());
      EXPECT_EQ(cache.Version(7), version);
    }
  }
}

TEST(Reservation, ThatWasOvertakenKeepsItsBytesAndLeavesTheNextAlone) {
  TestCache cache(Options(4));
  blk::Reservation first = cache.ReserveFilled(7, 1);
  cache.Erase(0, 7);
  blk::Reservation second = cache.ReserveFilled(7, 2);
  const blk::PinnedBlock pin = first.CommitAndPin();
  EXPECT_FALSE(cache.Contains(0, 7));
  EXPECT_TRUE(second.Commit());
  EXPECT_EQ(cache.Version(7), 2U);
  cache.Fill(10, 30);
  EXPECT_EQ(BlockIn(pin).version, 1U);
  EXPECT_EQ(cache.Counters().pinned, 1U);
}

TEST(Reservation, RefusesMisuseAndStaysAsItWas) {
  TestCache cache(Options(4));
  cache.Add(1);
  const blk::PinnedBlock pin = cache.Pin(0, 1);
  blk::Reservation reservation = cache.ReserveFilled(7, 1);
  std::byte* const slot = reservation.bytes().data();
  std::byte outside{};
  for (std::byte* data : {static_cast<std::byte*>(nullptr), &outside, slot + 1, slot + 64,
                          const_cast<std::byte*>(pin.bytes().data())}) {
    EXPECT_EQ(blkcache_commit(cache.handle(), data, 0), BLKCACHE_ERROR_ARGUMENT);
    blkcache_abandon(cache.handle(), data);
  }
  blkcache_unpin(cache.handle(), slot);
  EXPECT_EQ(blkcache_commit(cache.handle(), slot, BLKCACHE_COLD), BLKCACHE_ERROR_ARGUMENT);
  EXPECT_THROW((void)cache.Reserve(0, 8, BLKCACHE_KEEP_PIN), blk::Error);
  EXPECT_THROW((void)cache.Reserve(BLKCACHE_MAX_DISK + 1, 8), blk::Error);
  EXPECT_EQ(cache.Counters().pinned, 1U);
  EXPECT_TRUE(reservation.Commit());
  EXPECT_EQ(blkcache_commit(cache.handle(), slot, 0), BLKCACHE_ERROR_ARGUMENT);
  EXPECT_THROW(reservation.Commit(), blk::Error);
}

TEST(UpdatePart, ChangesOnlyItsBytesAndNoPinnedOnes) {
  for (const Levels levels : {Levels{}, Levels{50, 30, 20}}) {
    blkcache_options options = Options(10, nullptr, 1, levels);
    options.block_size = 8;
    blk::Cache cache(options);
    const auto bytes = [](std::string_view text) { return std::as_bytes(std::span(text)); };
    const auto text = [](const blk::PinnedBlock& pin) {
      return std::string(reinterpret_cast<const char*>(pin.bytes().data()), 8);
    };
    blk::Reservation reservation = cache.Reserve(0, 1);
    EXPECT_FALSE(cache.UpdatePart(0, 1, 0, bytes("x")));
    EXPECT_FALSE(reservation.Commit());
    cache.Put(0, 1, bytes("abcdefgh"));
    EXPECT_TRUE(cache.UpdatePart(0, 1, 6, bytes("XY")));
    const blk::PinnedBlock pin = cache.Pin(0, 1);
    EXPECT_TRUE(cache.UpdatePart(0, 1, 1, bytes("Z")));
    EXPECT_EQ(text(pin), "abcdefXY");
    EXPECT_EQ(text(cache.Pin(0, 1)), "aZcdefXY");
    EXPECT_THROW(cache.UpdatePart(0, 1, 7, bytes("XY")), blk::Error);
    EXPECT_THROW(cache.UpdatePart(0, 1, SIZE_MAX, bytes("XY")), blk::Error);
  }
}

TEST(PinOrLoad, LoadsOnceIntoTheBytesThatItPins) {
  TestCache cache(Options(4));
  std::vector<const std::byte*> loaded;
  const auto load = [&](std::span<std::byte> out) { loaded.push_back(out.data()); };
  const blk::PinnedBlock first = cache.PinOrLoad(0, 7, load);
  const blk::PinnedBlock second = cache.PinOrLoad(0, 7, load);
  EXPECT_EQ(loaded, std::vector{first.bytes().data()});
  EXPECT_EQ(second.bytes().data(), first.bytes().data());
  const blkcache_counters counters = cache.Counters();
  EXPECT_EQ((std::array{counters.hits, counters.misses, counters.insertions, counters.pinned}),
            (std::array<uint64_t, 4>{1, 1, 1, 1}));
}

TEST(PinOrLoad, CachesNothingAndHoldsNothingIfItFails) {
  TestCache cache(Options(1));
  const void* data = &data;
  const blkcache_loader fail = [](void*, uint32_t, uint64_t, void*) { return 1; };
  EXPECT_EQ(blkcache_pin_or_load(cache.handle(), 0, 7, 0, &data, fail, nullptr),
            BLKCACHE_ERROR_LOAD);
  EXPECT_EQ(data, nullptr);
  EXPECT_THROW((void)cache.PinOrLoad(0, 7, [](auto) { throw 1; }), int);
  EXPECT_EQ(cache.Counters().block_bytes, 0U);

  const blk::PinnedBlock pin = cache.LoadPinned(8, 1);
  EXPECT_EQ(blkcache_pin_or_load(cache.handle(), 0, 7, 0, &data, fail, nullptr),
            BLKCACHE_ERROR_ALL_PINNED);
}

TEST(PinOrLoad, HitsAsOftenAsLookupAndInsertUnderEveryPolicy) {
  for (const char* policy : AllPolicies()) {
    TestCache copying(Options(50, policy));
    TestCache in_place(Options(50, policy));
    std::mt19937_64 random(1);
    for (int step = 0; step < 5000; ++step) {
      const uint64_t key = random() % 200 * (random() % 200) / 200;
      copying.Access(key);
      ASSERT_TRUE(BlockIn(in_place.LoadPinned(key, 0)).IsWholeBlockOf(key));
    }
    EXPECT_EQ(in_place.Counters().hits, copying.Counters().hits) << policy;
  }
}

}  // namespace
