// A slot's key and its state: one atomic word with a version, a phase, a pin count and a mark.
//
//   Phase    In index  In order
//   free     no        no        in the pool
//   hidden   -         -         being written; or old bytes that only pins still hold
//   live     yes       yes       in the policy or, if it is cold, in the cold queue
//   parked   yes       no        chosen as a victim while pinned; live again at the last unpin
//
// A reserved slot is in any phase but free. It has one pin, its filler's, and cannot be read.
//
// Rules:
//   1. The key changes only in a hidden slot with no pins. So do the bytes, unless it is reserved.
//   2. Hiding a slot raises its version. So a reader that sees a readable slot, and the same
//      version after its copy, has one whole block.
//   3. Only a readable slot gains pins or marks. That takes no lock.
//   4. The phase and the flags change under the lock of the key's shard; the phase to and from
//      free, under the pool's.
//   5. Whoever leaves a slot hidden with no pins owns it, and refills or frees it.
//
// docs/architecture.md has the rules of light pins.

#pragma once

#include <atomic>
#include <cstdint>

#include "libcache/src/key.h"

namespace blk::engine {

enum class Phase : uint64_t { kFree = 0, kLive = 1, kHidden = 2, kParked = 3 };

enum class Warmth { kWarm, kCold };

// From the low bit up: mark (3), cold (1), reserved (1), demand (3), pins (20), phase (2),
// version (34).
class SlotState {
 public:
  static constexpr uint8_t kMaxMark = 7;

  explicit constexpr SlotState(uint64_t bits) : bits_(bits) {}

  bool operator==(const SlotState&) const = default;

  uint64_t bits() const { return bits_; }
  uint8_t mark() const { return bits_ & kMaxMark; }
  bool cold() const { return (bits_ & kCold) != 0; }
  bool reserved() const { return (bits_ & kReserved) != 0; }
  uint32_t pins() const { return bits_ >> 8 & 0xfffff; }  // light ones aside
  Phase phase() const { return static_cast<Phase>(bits_ >> kPhaseShift & 3); }
  bool SameVersion(SlotState other) const { return (bits_ ^ other.bits_) < kOneVersion; }

  bool readable() const { return (bits_ & (kInIndex | kReserved)) == kInIndex; }
  bool readable_and_warm() const { return (bits_ & (kInIndex | kReserved | kCold)) == kInIndex; }
  bool being_filled() const { return (bits_ & (kInIndex | kReserved)) == (kInIndex | kReserved); }

  // An open slot is live, warm and readable.
  bool open_to_light_pins() const { return (bits_ & kDemand) == kOpen; }
  bool OpenWithMark(uint8_t mark) const { return static_cast<uint8_t>(bits_) == (kOpen | mark); }
  bool may_have_light_pins() const { return (bits_ & kOpen) == kOpen; }

  SlotState WithMark(uint8_t mark) const { return With(kMaxMark, mark); }
  SlotState WithMarkRaised(bool raise = true) const { return SlotState(bits_ + raise); }
  SlotState WithCold(bool cold) const { return With(kCold, cold ? kCold : 0); }
  SlotState WithReserved(bool reserved) const { return With(kReserved, reserved ? kReserved : 0); }
  SlotState WithMorePins(uint32_t pins) const { return SlotState(bits_ + pins * kOnePin); }
  SlotState WithOneLessPin() const { return SlotState(bits_ - kOnePin); }
  SlotState In(Phase phase) const {
    const SlotState next = With(uint64_t{3} << kPhaseShift, uint64_t(phase) << kPhaseShift);
    return SlotState(next.bits_ + (phase == Phase::kHidden ? kOneVersion : 0));
  }

  // The sixth step opens the slot to light pins.
  SlotState WithDemandRaised() const {
    return may_have_light_pins() ? *this : SlotState(bits_ + kOneDemand);
  }
  SlotState Closing() const { return With(kDemand, kClosing); }
  SlotState WithoutDemand() const { return With(kDemand, 0); }

 private:
  static constexpr uint64_t kCold = 1 << 3;
  static constexpr uint64_t kReserved = 1 << 4;
  static constexpr uint64_t kOneDemand = 1 << 5;
  static constexpr uint64_t kOpen = 6 * kOneDemand;
  static constexpr uint64_t kClosing = 7 * kOneDemand;
  static constexpr uint64_t kDemand = 7 * kOneDemand;
  static constexpr uint64_t kOnePin = 1 << 8;
  static constexpr int kPhaseShift = 28;
  static constexpr uint64_t kInIndex = uint64_t{1} << kPhaseShift;  // live or parked
  static constexpr uint64_t kOneVersion = uint64_t{1} << 30;

  SlotState With(uint64_t field, uint64_t value) const {
    return SlotState((bits_ & ~field) | value);
  }

  uint64_t bits_;
};

// All zeros is a free slot.
class SlotHeader {
 public:
  Key key() const { return key_.load(std::memory_order_acquire); }
  void set_key(Key key) { key_.store(key, std::memory_order_release); }

  SlotState state() const { return SlotState(state_.load()); }

  // Only where no other thread can change it, as in a free or hidden slot with no pins.
  void set_state(SlotState state) { state_.store(state.bits(), std::memory_order_release); }

  // On failure, `expected` becomes the present state.
  bool TryChange(SlotState& expected, SlotState desired) {
    uint64_t bits = expected.bits();
    const bool changed = state_.compare_exchange_strong(bits, desired.bits());
    expected = SlotState(bits);
    return changed;
  }

  // Applies `change` atomically, and returns the state that it gave.
  SlotState Change(auto change) {
    SlotState seen = state();
    while (!TryChange(seen, change(seen))) {
    }
    return change(seen);
  }

 private:
  std::atomic<Key> key_;
  std::atomic<uint64_t> state_;
};

}  // namespace blk::engine
