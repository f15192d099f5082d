// Clock sweeps like SIEVE, but a new block takes its victim's place, just behind the hand.

#pragma once

#include "libcache/src/policies/sieve.h"

namespace blk::policy {

class ClockCold : public Sieve {
 public:
  static constexpr const char* kName = "clock-cold";

  using Sieve::Sieve;

  void Missed(Key /*key*/, auto& /*slots*/) { evicted_ = false; }

  Slot Evict(auto& slots) {
    evicted_ = true;
    return Sieve::Evict(slots);
  }

  void Admit(Slot slot, auto& /*slots*/) { queue_.InsertBefore(evicted_ ? hand_ : kNoSlot, slot); }

 private:
  bool evicted_ = false;
};

// Counts the insertion as a use.
class Clock : public ClockCold {
 public:
  static constexpr const char* kName = "clock";
  static constexpr uint8_t kInitialMark = 1;

  using ClockCold::ClockCold;
};

}  // namespace blk::policy
