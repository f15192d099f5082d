#pragma once

#include <condition_variable>
#include <mutex>

#include "jbod/src/member.h"

namespace blk::mdadm {

// A readers-writer lock on byte ranges. Claims that conflict are granted in order of arrival, so
// none starves, and a thread that holds one claim at a time cannot deadlock.
class RangeLock {
 public:
  enum class Mode { kShared, kExclusive };

  // Holds the range for as long as it lives. Allocates nothing.
  class Claim {
   public:
    Claim(RangeLock& lock, jbod::Extent extent, Mode mode);
    Claim(const Claim&) = delete;
    ~Claim();

   private:
    bool ConflictsWith(const Claim& other) const;

    RangeLock& lock_;
    const jbod::Extent extent_;
    const Mode mode_;
    // All guarded by lock_.mutex_.
    Claim* earlier_ = nullptr;
    Claim* later_ = nullptr;
    size_t blockers_ = 0;  // earlier claims, held or waiting, that conflict with this one
    std::condition_variable unblocked_;
  };

 private:
  std::mutex mutex_;
  Claim* latest_ = nullptr;
};

}  // namespace blk::mdadm
