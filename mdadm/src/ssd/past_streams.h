#pragma once

#include <array>
#include <atomic>
#include <mutex>
#include <optional>
#include <vector>

#include "mdadm/src/ssd/format.h"

namespace blk::ssd {

// What long streams have read, kept from one start to the next. A stream's blocks take only free
// room, so without this a file that every start reads once would never enter a full level. Time is
// the bytes that streams have read. Any thread may use it, and a stream never waits for it.
class PastStreams {
 public:
  // Before any other call. A damaged page is an empty one.
  void Restore(const Page& page, uint64_t generation);

  // Notes that a stream has read these bytes. Returns whether one did so before this start, so
  // lately that a level of `size` bytes could have kept them.
  bool Revisits(jbod::Extent bytes, uint64_t size);

  // What to store, if anything has changed since the last call.
  std::optional<Page> TakePage(uint64_t generation);
  void NoteLost() { is_stored_ = false; }

 private:
  struct Run {
    uint64_t begin;
    uint64_t end;
    uint64_t time;  // when the stream was at `end`
  };
  static constexpr size_t kRuns = (kPageSize - 2 * sizeof(uint64_t)) / sizeof(Run);

  std::vector<Run> earlier_;  // constant
  std::atomic<uint64_t> time_ = 0;
  std::atomic<bool> is_stored_ = true;
  std::mutex mutex_;
  std::array<Run, kRuns> runs_{};  // the latest first; guarded by mutex_
};

}  // namespace blk::ssd
