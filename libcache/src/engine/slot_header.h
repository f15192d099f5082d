// A slot's key and its state: one atomic word with a version, a phase, a pin count and a mark.
//
//   Phase    In index  In policy
//   free     no        no         in the pool
//   hidden   -         -          being written; or old bytes that only pins still hold
//   live     yes       yes
//   parked   yes       no         chosen as a victim while pinned; live again at the last unpin
//
// Rules:
//   1. Key and bytes change only in a hidden slot with no pins.
//   2. Hiding a slot raises its version. So a reader that sees a live or parked slot, and the same
//      version after its copy, has one whole block.
//   3. Only a live or parked slot gains pins or marks. That takes no lock.
//   4. The phase changes under the lock of the key's shard; to and from free, under the pool's.
//   5. Whoever leaves a slot hidden with no pins owns it, and refills or frees it.

#pragma once

#include <atomic>
#include <cstdint>
#include <optional>

#include "libcache/src/key.h"

namespace blk::engine {

enum class Phase : uint64_t { kFree = 0, kLive = 1, kHidden = 2, kParked = 3 };

// From the low bit up: mark (8), pins (20), phase (2), version (34).
class SlotState {
 public:
  explicit constexpr SlotState(uint64_t bits) : bits_(bits) {}

  uint64_t bits() const { return bits_; }
  uint8_t mark() const { return static_cast<uint8_t>(bits_); }
  uint32_t pins() const { return bits_ >> 8 & 0xfffff; }
  Phase phase() const { return static_cast<Phase>(bits_ >> kPhaseShift & 3); }
  bool readable() const { return (bits_ >> kPhaseShift & 1) != 0; }
  bool SameVersion(SlotState other) const { return (bits_ ^ other.bits_) < kOneVersion; }

  SlotState WithMark(uint8_t mark) const { return SlotState((bits_ & ~uint64_t{0xff}) | mark); }
  SlotState WithMarkRaised(bool raise = true) const { return SlotState(bits_ + raise); }
  SlotState WithOneMorePin() const { return SlotState(bits_ + kOnePin); }
  SlotState WithOneLessPin() const { return SlotState(bits_ - kOnePin); }
  SlotState In(Phase phase) const {
    const uint64_t rest = bits_ & ~(uint64_t{3} << kPhaseShift);
    const uint64_t bump = phase == Phase::kHidden ? kOneVersion : 0;
    return SlotState((rest | static_cast<uint64_t>(phase) << kPhaseShift) + bump);
  }

 private:
  static constexpr uint64_t kOnePin = uint64_t{1} << 8;
  static constexpr int kPhaseShift = 28;
  static constexpr uint64_t kOneVersion = uint64_t{1} << 30;

  uint64_t bits_;
};

// All zeros is a free slot.
class SlotHeader {
 public:
  Key key() const { return key_.load(std::memory_order_acquire); }
  void set_key(Key key) { key_.store(key, std::memory_order_release); }

  SlotState state() const { return SlotState(state_.load(std::memory_order_acquire)); }

  // Only where no other thread can change it, as in a free or hidden slot with no pins.
  void set_state(SlotState state) { state_.store(state.bits(), std::memory_order_release); }

  // On failure, `expected` becomes the present state.
  bool TryChange(SlotState& expected, SlotState desired) {
    uint64_t bits = expected.bits();
    const bool changed =
        state_.compare_exchange_strong(bits, desired.bits(), std::memory_order_acq_rel);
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

  // Returns the state that is left, or nothing if there was no pin.
  std::optional<SlotState> DropPin() {
    for (SlotState seen = state(); seen.pins() != 0;) {
      if (const SlotState left = seen.WithOneLessPin(); TryChange(seen, left)) return left;
    }
    return std::nullopt;
  }

 private:
  std::atomic<Key> key_;
  std::atomic<uint64_t> state_;
};

}  // namespace blk::engine
