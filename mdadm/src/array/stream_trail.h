#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>

#include "jbod/src/member.h"

namespace blk::mdadm {

// What a long stream has just covered. It tells the stream's own second touch, such as the read
// that verifies a write, from reuse.
//
// 1. A second touch is sequential: it is near the stream's end, or goes on from the last one.
// 2. It is the stream's own only if the stream has gone on after such touches before. A file that
//    is read again has no stream ahead of it.
// 3. A stream may touch a byte three more times, and twice as many in a row as it ever has.
//
// Any thread may use it, and a race costs only a wrong answer.
class alignas(64) StreamTrail {
 public:
  struct Bounds {
    uint64_t end;    // of the stream
    uint64_t reach;  // how far back a cache could still have its blocks
    uint64_t near;   // the furthest that a touch may be from where it is expected
  };

  void Restart(uint64_t begin) {
    for (auto* place : {&begin_, &piece_begin_, &second_end_, &stray_end_}) *place = begin;
    for (auto* count : {&in_a_row_, &most_in_a_row_, &allowance_, &strays_}) *count = 0;
    last_was_own_ = false;
  }

  void Lengthen(uint64_t from, uint64_t to) {
    if (in_a_row_ != 0) piece_begin_ = from;
    most_in_a_row_ = std::max<uint64_t>(most_in_a_row_, in_a_row_);
    allowance_ = std::min(allowance_ + kMoreTouches * (to - from), 2 * most_in_a_row_);
    in_a_row_ = 0;
    strays_ = 0;
  }

  bool Holds(jbod::Extent request, Bounds bounds) const {
    return request.begin < bounds.end && request.end > bounds.end - Length(bounds);
  }

  // Requires Holds(). Returns whether the request is the stream's own.
  bool Touch(jbod::Extent request, Bounds bounds) {
    if (AreNear(request.begin, second_end_, bounds.near)) {
      second_end_ = std::max<uint64_t>(second_end_, request.end);
    } else if (request.begin == piece_begin_ || request.begin == stray_end_) {
      second_end_ = request.end;  // a third pass has begun, or the second has skipped
    } else if (!AreNear(request.begin, bounds.end, bounds.near)) {
      stray_end_ = request.end;
      strays_ = strays_ + 1;
      return false;
    }
    strays_ = std::max<uint64_t>(strays_, 1) - 1;
    in_a_row_ = in_a_row_ + request.size();
    const uint64_t allowance = allowance_;
    allowance_ = allowance - std::min(allowance, request.size());
    last_was_own_ = allowance != 0;
    return allowance != 0;
  }

  // What Touch() has just said of the request.
  bool WasOwn(jbod::Extent request, Bounds bounds) const {
    return last_was_own_ && (AreNear(request.end, second_end_, bounds.near) ||
                             AreNear(request.begin, bounds.end, bounds.near));
  }

  // Whether its stream seems to be over, so that hits need no longer write here.
  bool IsStale(Bounds bounds) const {
    return strays_ > kMostStrays || in_a_row_ > kMoreTouches * Length(bounds);
  }

 private:
  static constexpr uint64_t kMoreTouches = 3;
  static constexpr uint64_t kMostStrays = 1024;

  template <class T>
  class Relaxed {
   public:
    operator T() const { return value_.load(std::memory_order_relaxed); }
    Relaxed& operator=(T value) {
      value_.store(value, std::memory_order_relaxed);
      return *this;
    }

   private:
    std::atomic<T> value_{};
  };

  static bool AreNear(uint64_t a, uint64_t b, uint64_t near) { return a + near - b <= 2 * near; }

  uint64_t Length(Bounds bounds) const {
    return std::min(bounds.end - std::min<uint64_t>(begin_, bounds.end), bounds.reach);
  }

  Relaxed<uint64_t> begin_;
  Relaxed<uint64_t> piece_begin_;  // where the stream last went on after a touch
  Relaxed<uint64_t> second_end_;   // how far the second pass has come
  Relaxed<uint64_t> stray_end_;    // of the last touch that was not sequential
  Relaxed<uint64_t> in_a_row_;     // bytes touched again since the stream last went on
  Relaxed<uint64_t> most_in_a_row_;
  Relaxed<uint64_t> allowance_;
  Relaxed<uint64_t> strays_;
  Relaxed<bool> last_was_own_;
};

}  // namespace blk::mdadm
