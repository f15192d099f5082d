// Counts events in ticks of a power of two, so that a time in a policy's history takes 16 bits.

#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstdlib>

namespace blk::policy {

class CoarseClock {
 public:
  // `span` events take at most `ticks` ticks; or after a resize, twice as many.
  CoarseClock(size_t span, size_t ticks) : shift_(static_cast<int>(std::bit_width(span / ticks))) {}

  // Goes on from the old time. A small resize keeps the length of a tick too, even across a power
  // of two, so that the times in the history keep their meaning.
  void Inherit(const CoarseClock& old) {
    if (old.events_ == 0) return;
    if (std::abs(shift_ - old.shift_) <= 1) {
      *this = old;
    } else {
      events_ = EventsIn(old.now());
    }
  }

  void Advance() { ++events_; }
  uint16_t now() const { return static_cast<uint16_t>(TicksIn(events_)); }

  uint64_t TicksIn(uint64_t events) const { return events >> shift_; }
  uint64_t EventsIn(uint64_t ticks) const { return ticks << shift_; }

 private:
  uint64_t events_ = 0;
  int shift_;
};

}  // namespace blk::policy
