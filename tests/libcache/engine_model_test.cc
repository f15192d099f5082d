// Random calls against models that are too slow to be clever.

#include <algorithm>
#include <list>
#include <map>
#include <random>

#include "tests/libcache/cache_fixture.h"

namespace {

// The simple policies, by scanning a list of entries in the order of their slots.
class NaiveCache {
 public:
  NaiveCache(std::string rule, size_t capacity) : rule_(std::move(rule)), capacity_(capacity) {}

  bool Access(uint64_t key) {
    if (const auto entry = Find(key); entry != entries_.end()) {
      ++entry->uses;
      return Update(key);
    }
    ++now_;
    const Entry fresh = {key, now_, now_, 1, rule_ == "clock"};
    if (entries_.size() < capacity_) {
      entries_.push_back(fresh);
    } else if (rule_ == "sieve") {
      entries_.erase(Victim());
      entries_.push_back(fresh);
    } else {
      *Victim() = fresh;
    }
    return false;
  }

  bool Update(uint64_t key) {
    const auto entry = Find(key);
    if (entry == entries_.end()) return false;
    entry->accessed = ++now_;
    entry->bit = true;
    return true;
  }

  bool Erase(uint64_t key) {
    const auto entry = Find(key);
    if (entry == entries_.end()) return false;
    if (hand_ == entry) ++hand_;
    entries_.erase(entry);
    return true;
  }

  void Resize(size_t capacity) {
    capacity_ = capacity;
    while (entries_.size() > capacity_) entries_.erase(Victim());
  }

 private:
  struct Entry {
    uint64_t key;
    int64_t inserted;
    int64_t accessed;
    int64_t uses;
    bool bit;
  };
  using Position = std::list<Entry>::iterator;

  Position Find(uint64_t key) { return std::ranges::find(entries_, key, &Entry::key); }

  Position Victim() {
    if (rule_ == "lru") return std::ranges::min_element(entries_, {}, &Entry::accessed);
    if (rule_ == "mru") return std::ranges::max_element(entries_, {}, &Entry::accessed);
    if (rule_ == "fifo") return std::ranges::min_element(entries_, {}, &Entry::inserted);
    if (rule_ == "lfu") return std::ranges::min_element(entries_, {}, &Entry::uses);
    for (;;) {
      if (hand_ == entries_.end()) hand_ = entries_.begin();
      if (!std::exchange(hand_->bit, false)) return hand_++;
      ++hand_;
    }
  }

  std::string rule_;
  size_t capacity_;
  std::list<Entry> entries_;
  Position hand_ = entries_.end();
  int64_t now_ = 0;
};

TEST(PolicyModel, EachSimplePolicyFollowsItsRule) {
  for (const std::string rule : {"lru", "mru", "fifo", "clock", "clock-cold", "sieve", "lfu"}) {
    for (uint64_t seed = 0; seed < 20; ++seed) {
      SCOPED_TRACE(rule + ", seed " + std::to_string(seed));
      std::mt19937_64 random(seed);
      size_t capacity = 1 + random() % 12;
      TestCache cache(Options(capacity, rule.c_str()));
      NaiveCache model(rule, capacity);
      // LFU breaks ties by slot, and no rule says which slots erases and shrinks leave free.
      const bool keeps_slots = rule == "lfu";
      for (int step = 0; step < 1000; ++step) {
        const uint64_t key = random() % 30 * (random() % 30) / 20;
        const uint64_t choice = random() % 100;
        if (choice < 80) {
          ASSERT_EQ(cache.Access(key), model.Access(key)) << step;
        } else if (choice < 92) {
          ASSERT_EQ(cache.Change(key, 1) == BLKCACHE_OK, model.Update(key)) << step;
        } else if (choice < 99 && !keeps_slots) {
          ASSERT_EQ(cache.Erase(0, key), model.Erase(key)) << step;
        } else if (choice == 99) {
          capacity = keeps_slots ? capacity + 1 : 1 + random() % 20;
          cache.Resize(capacity);
          model.Resize(capacity);
        }
      }
    }
  }
}

TEST(PolicyModel, LfuKeepsItsCountsThroughErasesAndShrinks) {
  TestCache cache(Options(40, "lfu"));
  for (uint64_t i = 0; i < 40; ++i) {
    const uint64_t key = i * 7 % 40;
    for (uint64_t uses = 0; uses <= key; ++uses) cache.Access(key);
  }
  for (uint64_t key = 0; key < 40; key += 3) cache.Erase(0, key);
  for (size_t capacity = 25; capacity > 0; --capacity) {
    std::vector<uint64_t> expected = cache.KeysBelow(40);
    expected.erase(expected.begin());
    cache.Resize(capacity);
    ASSERT_EQ(cache.KeysBelow(40), expected);
  }
}

// A first-in, first-out policy that checks what blkcache.h says of its callbacks.
struct StrictFifo {
  static StrictFifo& Of(void* state) { return *static_cast<StrictFifo*>(state); }

  static blkcache_policy Callbacks() {
    blkcache_policy policy = BLKCACHE_POLICY_INIT;
    policy.resize = [](void*, void** state, size_t slots) {
      if (*state == nullptr) *state = new StrictFifo;
      Of(*state).slots = slots;
      if (slots == 0) delete &Of(*state);
      return 0;
    };
    policy.admit = [](void* state, uint32_t slot, uint32_t, uint64_t) {
      Of(state).queue.push_back(Of(state).Unused(slot));
    };
    policy.hit = [](void* state, uint32_t slot) { Of(state).Used(slot); };
    policy.erase = [](void* state, uint32_t slot) { Of(state).queue.erase(Of(state).Used(slot)); };
    policy.evict = [](void* state) {
      const uint32_t victim = Of(state).queue.at(0);
      std::erase(Of(state).queue, victim);
      return victim;
    };
    policy.move = [](void* state, uint32_t from, uint32_t to) {
      *Of(state).Used(from) = Of(state).Unused(to);
    };
    return policy;
  }

  std::vector<uint32_t>::iterator Used(uint32_t slot) {
    EXPECT_LT(slot, slots);
    EXPECT_EQ(std::ranges::count(queue, slot), 1);
    return std::ranges::find(queue, slot);
  }
  uint32_t Unused(uint32_t slot) {
    EXPECT_LT(slot, slots);
    EXPECT_EQ(std::ranges::count(queue, slot), 0);
    return slot;
  }

  std::vector<uint32_t> queue;
  size_t slots = 0;
};

// Whatever the policy evicts, the cache may only forget; and it never loses a slot.
void RunRandomCalls(const blkcache_options& options, uint64_t seed) {
  constexpr uint64_t kKeys = 120;
  std::mt19937_64 random(seed);
  TestCache cache(options);
  std::map<uint64_t, uint64_t> latest;
  std::vector<std::pair<blk::PinnedBlock, CheckedBlock>> pins;
  // A fill holds the version that is in `fill_of` until something overtakes it.
  std::vector<std::tuple<blk::Reservation, uint64_t, uint64_t>> fills;
  std::map<uint64_t, uint64_t> fill_of;
  for (uint64_t step = 1; step <= 4000; ++step) {
    const uint64_t key = random() % kKeys * (random() % kKeys) / kKeys;
    const uint64_t choice = random() % 120;
    const bool cold = random() % 4 == 0;
    if (choice >= 111 && !fills.empty()) {
      const auto fill = fills.begin() + static_cast<ptrdiff_t>(random() % fills.size());
      auto& [reservation, filled, version] = *fill;
      ASSERT_EQ(reinterpret_cast<CheckedBlock*>(reservation.bytes().data())->version, version);
      if (choice < 118 && reservation.Commit()) {
        ASSERT_EQ(fill_of[filled], version) << step;
        latest[filled] = version;
      }
      fills.erase(fill);
    } else if (choice >= 100) {
      try {
        auto reservation = cache.ReserveFilled(key, step, cold ? BLKCACHE_COLD : 0);
        if (reservation) fills.emplace_back(std::move(reservation), key, fill_of[key] = step);
      } catch (const blk::Error&) {
        ASSERT_FALSE(pins.empty() && fills.empty());
      }
    } else if (choice < 30) {
      if (const auto version = cache.Version(key)) {
        ASSERT_EQ(*version, latest[key]) << step;
      }
    } else if (choice < 70) {
      const blkcache_status status = cold          ? cache.SetCold(key, step)
                                     : choice < 50 ? cache.Add(key, step)
                                     : choice < 60 ? cache.Set(key, step)
                                                   : cache.Change(key, step);
      ASSERT_EQ(cache.Contains(0, key), status == BLKCACHE_OK || status == BLKCACHE_EXISTS);
      ASSERT_TRUE(status != BLKCACHE_ERROR_ALL_PINNED || !pins.empty() || !fills.empty());
      fill_of.erase(key);
      if (status == BLKCACHE_OK) latest[key] = step;
    } else if (choice < 82) {
      for (int times = 0; times < 4; ++times) (void)cache.Pin(0, key);  // so that some are light
      if (auto pin = cold ? cache.PinCold(0, key) : cache.Pin(0, key))
        pins.emplace_back(std::move(pin), CheckedBlock(key, latest[key]));
    } else if (choice < 92 && !pins.empty()) {
      const auto pin = pins.begin() + static_cast<ptrdiff_t>(random() % pins.size());
      ASSERT_EQ(std::memcmp(&BlockIn(pin->first), &pin->second, sizeof(CheckedBlock)), 0) << step;
      pins.erase(pin);
    } else if (choice < 99) {
      cache.EraseRange(0, key, choice == 98 ? 30 : 1);
      ASSERT_FALSE(cache.Contains(0, key));
      fill_of.erase(key);
    } else {
      cache.Resize(1 + random() % 60);
      ASSERT_LE(cache.Counters().resident, cache.Counters().capacity);
    }
  }
  pins.clear();
  fills.clear();
  cache.Resize(50);
  cache.Fill(kKeys, kKeys + 300);
  const blkcache_counters counters = cache.Counters();
  EXPECT_EQ(counters.resident, 50U);
  EXPECT_EQ(counters.block_bytes, 50 * sizeof(CheckedBlock));
  EXPECT_EQ(counters.pinned + counters.reserved, 0U);
}

TEST(EngineModel, NoMixOfCallsGivesOldBytesOrLosesASlot) {
  const blkcache_policy custom = StrictFifo::Callbacks();
  std::vector<const char*> policies = AllPolicies();
  policies.push_back("custom");
  uint64_t seed = 0;
  for (const std::string policy : policies) {
    for (const uint32_t shards : {1, 4}) {
      for (const Levels levels : {Levels{}, Levels{60, 30, 10}}) {
        SCOPED_TRACE(policy + ", seed " + std::to_string(++seed));
        blkcache_options options = Options(20, policy.c_str(), shards, levels);
        if (policy == "custom") options.custom_policy = &custom;
        RunRandomCalls(options, seed);
      }
    }
  }
}

}  // namespace
