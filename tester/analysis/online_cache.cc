// The only file of tester that instantiates the policies.

#include "tester/analysis/online_cache.h"

#include <fmt/core.h>

#include <stdexcept>
#include <utility>

#include "libcache/src/policies/key_chains.h"
#include "libcache/src/policies/registry.h"
#include "tester/analysis/page_map.h"

namespace tester {
namespace {

using blk::Key;
using blk::Slot;
using blk::policy::KeyChains;
using blk::policy::Registry;

constexpr size_t kChainsPerSlot = 8;

struct Page : blk::policy::ChainedKey {
  // A store to a plain byte would make the compiler reload everything else.
  enum class Mark : uint8_t {};

  Mark mark;
  bool dirty;
};

// Adds what a policy may know of its slots.
class Slots : public KeyChains<Page> {
 public:
  explicit Slots(Slot capacity) : KeyChains(capacity, kChainsPerSlot) {}

  Key KeyOf(Slot slot) const { return (*this)[slot].key; }
  uint8_t MarkOf(Slot slot) const { return static_cast<uint8_t>((*this)[slot].mark); }
  void SetMark(Slot slot, uint8_t mark) { (*this)[slot].mark = Page::Mark{mark}; }
  void Prefetch(Slot /*slot*/) const {}  // one cache's misses come too close together to gain
};

template <class Policy>
class OnlineCache final : public SimulatedCache {
 public:
  explicit OnlineCache(Slot capacity)
      : capacity_(capacity),
        slots_(capacity),
        nodes_(capacity),
        policy_(nodes_.data(), {capacity, capacity}) {}

  Counts Run(const Accesses& accesses) override {
    counts_ = {};
    for (size_t first = 0; first < accesses.size(); first += kStride) {
      RunStride(accesses.pages.subspan(first), &accesses.writes[first]);
    }
    return counts_;
  }

  Outcome Step(uint64_t page, bool write) override {
    const bool was_full = IsFull();
    const uint8_t flag = write;
    Outcome outcome{Run({0, {&page, 1}, {&flag, 1}}), {}};
    if (was_full && !outcome.hit()) outcome.victims[0] = victim_;
    return outcome;
  }

 private:
  static constexpr size_t kStride = 512;
  // Up to here a cache's slots stay near the core, and fetching them early only costs time.
  static constexpr Slot kNearSlots = 1 << 16;

  bool IsFull() const { return used_ == capacity_; }

  // Runs up to kStride of `pages`, and looks a little further ahead.
  [[gnu::noinline, gnu::flatten]] void RunStride(std::span<const Key> pages,
                                                 const uint8_t* writes) {
    Slots::Chain chains[kStride + kPrefetchDistance];
    const size_t count = std::min(pages.size(), kStride);
    const size_t known = std::min(pages.size(), std::size(chains));
    for (size_t i = 0; i < known; ++i) chains[i] = slots_.ChainOf(pages[i]);
    std::fill(chains + known, chains + count + kPrefetchDistance, slots_.ChainOf(0));

    const bool is_far = capacity_ > kNearSlots;
    for (size_t i = 0; i < count; ++i) {
      __builtin_prefetch(chains[i + kPrefetchDistance]);
      if (is_far) [[unlikely]] {
        const Slot likely = std::min(chains[i + kPrefetchDistance / 2]->slot(), capacity_ - 1);
        __builtin_prefetch(&slots_[likely]);
        __builtin_prefetch(&nodes_[likely]);
      }
      Access(chains[i], pages[i], writes[i] != 0);
    }
  }

  void Access(Slots::Chain chain, Key page, bool write) {
    Slot slot = slots_.Find(chain, page);
    if (slot == blk::kNoSlot) [[likely]] {
      policy_.Missed(page, slots_);
      slot = __builtin_expect(IsFull(), true) ? Evict() : used_++;
      slots_.Insert(chain, page, slot);
      slots_.SetMark(slot, Policy::kInitialMark);
      slots_[slot].dirty = write;
      policy_.Admit(slot, slots_);
    } else {
      Hit(slot);
      slots_[slot].dirty |= write;
    }
    if (write) policy_.Dirtied(slot);
  }

  void Hit(Slot slot) {
    ++counts_.level_hits[0];
    if constexpr (Policy::kMarksHits) {
      const int raised = std::min<int>(slots_.MarkOf(slot) + 1, Policy::kMarkCeiling);
      slots_.SetMark(slot, static_cast<uint8_t>(raised));
    } else {
      policy_.Hit(slot);
    }
  }

  Slot Evict() {
    const Slot slot = policy_.Evict(slots_);
    victim_ = slots_.KeyOf(slot);
    counts_.writebacks += slots_[slot].dirty;
    slots_.Erase(slot);
    return slot;
  }

  Slot capacity_;
  Slots slots_;
  std::vector<typename Policy::Node> nodes_;
  Policy policy_;
  Slot used_ = 0;
  Key victim_ = 0;  // the last one
  Counts counts_;   // of the current Run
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
