// The only file of tester that instantiates the policies.

#include "tester/analysis/online_cache.h"

#include <fmt/core.h>

#include <stdexcept>
#include <utility>

#include "libcache/src/policies/registry.h"
#include "tester/analysis/page_map.h"
#include "tester/analysis/slot_index.h"

namespace tester {
namespace {

using blk::Key;
using blk::Slot;
using blk::policy::Registry;

// What a policy may know of its slots, and which of them are dirty.
class Slots : public SlotIndex {
 public:
  explicit Slots(Slot capacity) : SlotIndex(capacity), states_(capacity) {}

  Key KeyOf(Slot slot) const { return PageIn(slot); }
  uint8_t MarkOf(Slot slot) const { return static_cast<uint8_t>(states_[slot].mark); }
  void SetMark(Slot slot, uint8_t mark) { states_[slot].mark = Mark{mark}; }

  bool IsDirty(Slot slot) const { return states_[slot].dirty; }
  void NoteWrite(Slot slot, bool write) { states_[slot].dirty |= write; }
  void Reset(Slot slot, uint8_t mark, bool dirty) { states_[slot] = {Mark{mark}, dirty}; }

 private:
  // A store to a plain byte would make the compiler reload everything else.
  enum class Mark : uint8_t {};
  struct State {
    Mark mark;
    bool dirty;
  };

  std::vector<State> states_;
};

template <class Policy>
class OnlineCache final : public SimulatedCache {
 public:
  explicit OnlineCache(Slot capacity)
      : slots_(capacity),
        nodes_(size_t{capacity} + 1),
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

  bool IsFull() const { return used_ == slots_.none(); }

  // Runs up to kStride of `pages`, and looks a little further ahead.
  [[gnu::noinline, gnu::flatten]] void RunStride(std::span<const Key> pages,
                                                 const uint8_t* writes) {
    SlotIndex::Chain chains[kStride + kPrefetchDistance];
    const size_t count = std::min(pages.size(), kStride);
    const size_t known = std::min(pages.size(), std::size(chains));
    for (size_t i = 0; i < known; ++i) chains[i] = slots_.ChainOf(pages[i]);
    std::fill(chains + known, chains + count + kPrefetchDistance, slots_.ChainOf(0));

    const bool is_far = slots_.none() > kNearSlots;
    for (size_t i = 0; i < count; ++i) {
      slots_.PrefetchChain(chains[i + kPrefetchDistance]);
      if (is_far) {
        const Slot likely = slots_.First(chains[i + kPrefetchDistance / 2]);
        slots_.PrefetchSlot(likely);
        __builtin_prefetch(&nodes_[likely]);
      }
      Access(chains[i], pages[i], writes[i] != 0);
    }
  }

  void Access(SlotIndex::Chain chain, Key page, bool write) {
    Slot slot = slots_.Find(chain, page);
    if (slot == slots_.none()) {
      policy_.Missed(page, slots_);
      slot = IsFull() ? Evict() : used_++;
      slots_.Insert(chain, page, slot);
      slots_.Reset(slot, Policy::kInitialMark, write);
      policy_.Admit(slot, slots_);
    } else {
      Hit(slot);
      slots_.NoteWrite(slot, write);
    }
    if (write) policy_.Dirtied(slot);
  }

  void Hit(Slot slot) {
    ++counts_.level_hits[0];
    if constexpr (Policy::kMarksHits) {
      slots_.SetMark(
          slot, blk::policy::Marked(slots_.MarkOf(slot), Policy::kMarkCeiling, policy_.Stamp()));
    } else {
      policy_.Hit(slot);
    }
  }

  Slot Evict() {
    const Slot slot = policy_.Evict(slots_);
    victim_ = slots_.KeyOf(slot);
    counts_.writebacks += slots_.IsDirty(slot);
    slots_.Erase(slot);
    return slot;
  }

  Slots slots_;
  std::vector<typename Policy::Node> nodes_;  // and one for no slot, which is only prefetched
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
