// The default policy: LIRS's test of reuse distance, made lazy so that a hit only sets a mark,
// behind a recency window that sizes itself.
//
//                  window                 marked
//   miss ──► arrivals ──► probation ──────────────────► hot ──┐ marked, or has credit
//    │                        │ unmarked               ▲ │ ▲──┘
//    │                        ▼                        │ ▼ idle
//    │                      ghost                      │ ghost
//    └─────────────────────────────────────────────────┘
//      a window's ghost, last seen after the idlest hot block was
//
// 1. The window is a FIFO queue. Hits in its first half are forgotten, as they tend to belong to
//    the burst that brought the block in. A hit in its second half makes the block hot.
// 2. Hot blocks circle under a clock hand. A hit earns a credit and a lap without any spends one.
//    The hand waits at the first block with none to spend: the idlest, and the next to go.
// 3. A block that left the window and returns is hot at once if it was away for less time than the
//    idlest hot block has been idle. A scan or a long loop fails that test, and displaces nothing.
// 4. Each returning ghost pulls the border towards the side that would have kept it, and the less
//    extra room that would have taken, the harder. The border rests where one more slot is worth
//    the same to both sides.
// 5. A large window means that recent use predicts better than frequent use, so the larger it is,
//    the less credit a block may save.
//
// Time is the number of blocks that have entered the window.

#pragma once

#include <array>

#include "libcache/src/policies/coarse_clock.h"
#include "libcache/src/policies/ghost_table.h"
#include "libcache/src/policies/policy.h"
#include "libcache/src/policies/slot_list.h"
#include "libcache/src/prefetch.h"

namespace blk::policy {

class Adaptive : public Policy {
  // A coarse time, which wraps after 16 capacities or more. Few ghosts last that long, and a hot
  // block that does merely looks busy for a while.
  using Tick = uint16_t;
  enum Queue : uint8_t { kArrivals, kProbation, kHot };

 public:
  static constexpr const char* kName = "adaptive";
  static constexpr bool kMarksHits = true;
  static constexpr uint8_t kMarkCeiling = 3;

  struct Node {
    Links links;
    Tick since;  // when it entered the window; or if hot, when it began its lap
    Queue queue;
    uint8_t credit;
  };

  Adaptive(Node* nodes, Sizing sizing)
      : nodes_(nodes),
        queues_{List(nodes), List(nodes), List(nodes)},
        capacity_(Real(sizing.capacity)),
        time_(sizing.capacity, kMaxTicksPerCapacity),
        hot_evictions_(time_),
        ghosts_(sizing.capacity * 5 / 2) {}

  void Inherit(Adaptive& old) {
    for (const Queue queue : {kArrivals, kProbation, kHot}) {
      queues_[queue].Inherit(old.queues_[queue]);
    }
    window_share_ = old.window_share_;
    credit_limit_ = old.credit_limit_;
    ghosts_.Inherit(old.ghosts_);
    time_.Inherit(old.time_);
    hot_evictions_.Inherit(old.hot_evictions_);
  }

  void SetCapacity(size_t capacity) { capacity_ = Real(capacity); }

  size_t HeapBytes() const { return ghosts_.HeapBytes(); }

  void Missed(Key key, auto& slots) {
    earned_hot_ = false;
    const auto ghost = ghosts_.Take(key);
    if (!ghost) return;
    if ((*ghost & kWasHot) != 0) {
      MoveBorder(-NearPull(Elapsed(hot_evictions_, *ghost)));
      return;
    }
    const double away = Elapsed(time_, *ghost);
    const double idle = queues_[kHot].empty() ? away + 1 : Elapsed(time_, Idlest(slots).since);
    earned_hot_ = away < idle;
    // Hot blocks outlast one idle lap, so a window that is paying its way may reach further too.
    const bool window_could_help = away < idle + (window_share_ - kMinShare) * capacity_;
    MoveBorder(window_could_help ? NearPull(away - Real(WindowSize())) : -Pull(away));
  }

  void Admit(Slot slot, auto& slots) {
    // Room beyond the capacity is borrowed from another shard, and soon goes back.
    const bool hot_has_room = WindowSize() >= WindowTarget(Size() + 1) && Real(Size()) < capacity_;
    if (earned_hot_ || hot_has_room) {
      Join(kHot, slot, earned_hot_ ? 1 : 0);
    } else {
      time_.Advance();
      Join(kArrivals, slot, 0);
      while (queues_[kArrivals].size() > queues_[kProbation].size()) BeginProbation(slots);
    }
    earned_hot_ = false;
  }

  Slot Evict(auto& slots) {
    const size_t window_floor = WindowTarget(Size()) + (earned_hot_ ? 1 : 0);
    while (WindowSize() >= window_floor || queues_[kHot].empty()) {
      if (queues_[kProbation].empty()) BeginProbation(slots);
      const Slot slot = queues_[kProbation].PopFront();
      if (TakeHits(slot, slots) == 0) {
        ghosts_.Add(slots.KeyOf(slot), nodes_[slot].since);
        return slot;
      }
      Join(kHot, slot, 0);
    }
    Idlest(slots);
    const Slot slot = queues_[kHot].PopFront();
    hot_evictions_.Advance();
    ghosts_.Add(slots.KeyOf(slot), kWasHot | TickOf(hot_evictions_));
    return slot;
  }

  void PrepareMiss(Key key, auto& slots) {
    ghosts_.Prefetch(key);
    for (const List& queue : queues_) {
      if (queue.empty()) continue;
      PrefetchForWriting(&nodes_[queue.front()]);
      slots.PrefetchToChange(queue.front());
    }
  }

  void PrepareMissOnNewCore(Key victim) {
    ghosts_.PrefetchToChange(victim);
    for (const Queue queue : {kArrivals, kProbation}) {
      if (!queues_[queue].empty()) PrefetchForWriting(&nodes_[queues_[queue].back()]);
    }
  }

  Slot PrepareNextMiss(auto& slots) {
    for (const List& queue : queues_) queue.PrefetchSecond(slots);
    const Slot next = queues_[kProbation].front();
    if (next != kNoSlot) ghosts_.Prefetch(slots.KeyOf(next));
    return next;
  }

  void Updated(Slot slot, auto& /*slots*/) {
    Erase(slot);
    Join(nodes_[slot].queue, slot, nodes_[slot].credit);
  }

  bool WasProven(Slot slot) const { return nodes_[slot].queue == kHot; }
  void ExpectProven() { earned_hot_ = true; }

  void Erase(Slot slot) { queues_[nodes_[slot].queue].Remove(slot); }
  void Move(Slot from, Slot to) { queues_[nodes_[from].queue].Replace(from, to); }

 private:
  using List = SlotList<Node>;

  // The limit on credit is kCreditTimesShare over the window's share, from 1 to kMaxCredit.
  static constexpr int kMaxCredit = 7;
  static constexpr double kCreditTimesShare = 0.2;
  static constexpr double kMinShare = 0.01;  // of the blocks, for either side of the border
  // A ghost moves the border by up to kMaxPull blocks, and by less in inverse proportion once it
  // would have taken more than kNearShare of the capacity to keep it.
  static constexpr double kMaxPull = 2;
  static constexpr double kNearShare = 0.025;

  static constexpr size_t kMaxTicksPerCapacity = 1024;
  static constexpr Tick kTickMask = 0x7fff;
  // A ghost is its node's `since`; or this flag and a tick of hot_evictions_.
  static constexpr uint16_t kWasHot = 0x8000;

  static double Real(size_t count) { return static_cast<double>(static_cast<int64_t>(count)); }

  static int TakeHits(Slot slot, auto& slots) {
    const uint8_t hits = slots.MarkOf(slot);
    if (hits != 0) slots.SetMark(slot, 0);
    return hits;
  }

  static Tick TickOf(const CoarseClock& clock) { return clock.now() & kTickMask; }
  static double Elapsed(const CoarseClock& clock, Tick then) {
    return Real(clock.EventsIn((clock.now() - then) & kTickMask));
  }

  size_t WindowSize() const { return queues_[kArrivals].size() + queues_[kProbation].size(); }
  size_t Size() const { return WindowSize() + queues_[kHot].size(); }

  // A share of the blocks held, not of the capacity, which a shard or a shrinking cache can be far
  // from.
  size_t WindowTarget(size_t blocks) const {
    return static_cast<size_t>(
        std::max<int64_t>(static_cast<int64_t>(window_share_ * Real(blocks)), 1));
  }

  // As a share of the capacity, for a ghost that `room` more blocks would have kept.
  double Pull(double room) const {
    return kMaxPull * kNearShare / std::max(room, kNearShare * capacity_);
  }

  // Distant ghosts are many, and would drown out the few that say where the border belongs.
  double NearPull(double room) const { return room < capacity_ / 2 ? Pull(room) : 0; }

  void MoveBorder(double share) {
    window_share_ = std::clamp(window_share_ + share, kMinShare, 1 - kMinShare);
    credit_limit_ = std::clamp(static_cast<int>(kCreditTimesShare / window_share_), 1, kMaxCredit);
  }

  void Join(Queue queue, Slot slot, int credit) {
    nodes_[slot] = {{}, TickOf(time_), queue, static_cast<uint8_t>(credit)};
    queues_[queue].PushBack(slot);
  }

  void BeginProbation(auto& slots) {
    const Slot slot = queues_[kArrivals].PopFront();
    TakeHits(slot, slots);
    nodes_[slot].queue = kProbation;
    queues_[kProbation].PushBack(slot);
  }

  // Brings the hand to the idlest hot block. Hits pay for the steps; the limit only matters if
  // other threads mark blocks as fast as the hand clears them.
  const Node& Idlest(auto& slots) {
    List& hot = queues_[kHot];
    for (size_t steps = (kMaxCredit + 1) * hot.size(); steps != 0; --steps) {
      hot.PrefetchSecond(slots);
      const Slot slot = hot.front();
      const int hits = TakeHits(slot, slots);
      const int credit = nodes_[slot].credit + (hits != 0 ? hits : -1);
      if (credit < 0) break;
      Join(kHot, hot.PopFront(), std::min(credit, credit_limit_));
    }
    return nodes_[hot.front()];
  }

  Node* nodes_;
  std::array<List, 3> queues_;
  double capacity_;
  CoarseClock time_;
  CoarseClock hot_evictions_;
  double window_share_ = kMinShare;
  int credit_limit_ = kMaxCredit;
  bool earned_hot_ = false;  // by the block that Missed() announced
  GhostTable ghosts_;
};

}  // namespace blk::policy
