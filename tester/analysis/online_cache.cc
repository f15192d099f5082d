// The only file of tester that instantiates the policies.

#include "tester/analysis/online_cache.h"

#include <fmt/core.h>

#include <stdexcept>

#include "libcache/src/index.h"
#include "libcache/src/policies/registry.h"
#include "tester/analysis/page_map.h"

namespace tester {
namespace {

using blk::Key;
using blk::Slot;
using blk::policy::Registry;

// What a policy may know of its slots.
struct Slots {
  Key KeyOf(Slot slot) const { return keys[slot]; }
  uint8_t MarkOf(Slot slot) const { return marks[slot]; }
  void SetMark(Slot slot, uint8_t mark) const { marks[slot] = mark; }

  Key* keys;
  uint8_t* marks;
};

template <class Policy>
class OnlineCache final : public SimulatedCache {
 public:
  explicit OnlineCache(Slot capacity)
      : capacity_(capacity),
        keys_(capacity),
        marks_(capacity),
        dirty_(capacity),
        nodes_(capacity),
        buckets_(blk::Index::BucketsFor(capacity, 4)),
        policy_(nodes_.data(), {capacity, capacity}) {}

  Counts Run(const Accesses& accesses) override {
    blk::Index index(buckets_.data(), static_cast<uint32_t>(buckets_.size()));
    Slots slots{keys_.data(), marks_.data()};
    Counts counts;
    for (size_t i = 0; i < accesses.size(); ++i) {
      if (i + kPrefetchDistance < accesses.size()) {
        index.Prefetch(blk::HashKey(accesses.pages[i + kPrefetchDistance]));
      }
      const Key key = accesses.pages[i];
      const uint64_t hash = blk::HashKey(key);
      Slot slot = index.Find(hash, [&](Slot found) { return slots.keys[found] == key; });
      if (slot != blk::kNoSlot) {
        ++counts.level_hits[0];
        if constexpr (Policy::kMarksHits) {
          slots.marks[slot] =
              blk::policy::Marked(slots.marks[slot], Policy::kMarkCeiling, policy_.Stamp());
        } else {
          policy_.Hit(slot);
        }
      } else {
        policy_.Missed(key, slots);
        if (used_ < capacity_) {
          slot = used_++;
        } else {
          slot = policy_.Evict(slots);
          victim_ = slots.keys[slot];
          index.Erase(blk::HashKey(victim_), slot);
          counts.writebacks += std::exchange(dirty_[slot], 0);
        }
        slots.keys[slot] = key;
        slots.marks[slot] = Policy::kInitialMark;
        index.Insert(hash, slot);
        policy_.Admit(slot, slots);
      }
      if (accesses.writes[i] != 0) {
        dirty_[slot] = 1;
        policy_.Dirtied(slot);
      }
    }
    return counts;
  }

  Outcome Step(uint64_t page, bool write) override {
    const bool was_full = used_ == capacity_;
    const uint8_t flag = write;
    Outcome outcome{Run({0, {&page, 1}, {&flag, 1}}), {}};
    if (was_full && !outcome.hit()) outcome.victims[0] = victim_;
    return outcome;
  }

 private:
  Slot capacity_;
  Slot used_ = 0;
  Key victim_ = 0;
  std::vector<Key> keys_;
  std::vector<uint8_t> marks_;
  std::vector<uint8_t> dirty_;
  std::vector<typename Policy::Node> nodes_;
  std::vector<blk::Index::Bucket> buckets_;
  Policy policy_;
};

}  // namespace

std::vector<std::string> OnlinePolicyNames() {
  return {Registry::kNames.begin(), Registry::kNames.end()};
}

std::unique_ptr<SimulatedCache> MakeOnlineCache(std::string_view policy, uint64_t capacity) {
  const std::optional<size_t> index = Registry::Find(policy);
  if (!index) throw std::invalid_argument(fmt::format("no policy is named '{}'", policy));
  if (capacity == 0 || capacity > kMaxOnlineCapacity) {
    throw std::invalid_argument(
        fmt::format("a cache holds 1 to {} pages, not {}", kMaxOnlineCapacity, capacity));
  }
  std::unique_ptr<SimulatedCache> cache;
  Registry::WithType(*index, [&]<class Policy>(std::type_identity<Policy>) {
    cache = std::make_unique<OnlineCache<Policy>>(static_cast<Slot>(capacity));
  });
  return cache;
}

}  // namespace tester
