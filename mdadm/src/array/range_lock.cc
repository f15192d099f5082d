#include "mdadm/src/array/range_lock.h"

namespace blk::mdadm {

RangeLock::Claim::Claim(RangeLock& lock, jbod::Extent extent, Mode mode)
    : lock_(lock), extent_(extent), mode_(mode) {
  std::unique_lock guard(lock_.mutex_);
  earlier_ = std::exchange(lock_.latest_, this);
  if (earlier_ != nullptr) earlier_->later_ = this;
  for (const Claim* other = earlier_; other != nullptr; other = other->earlier_) {
    if (ConflictsWith(*other)) ++blockers_;
  }
  unblocked_.wait(guard, [this] { return blockers_ == 0; });
}

RangeLock::Claim::~Claim() {
  const std::lock_guard guard(lock_.mutex_);
  for (Claim* other = later_; other != nullptr; other = other->later_) {
    if (ConflictsWith(*other) && --other->blockers_ == 0) other->unblocked_.notify_one();
  }
  if (earlier_ != nullptr) earlier_->later_ = later_;
  (later_ != nullptr ? later_->earlier_ : lock_.latest_) = earlier_;
}

bool RangeLock::Claim::ConflictsWith(const Claim& other) const {
  return (mode_ == Mode::kExclusive || other.mode_ == Mode::kExclusive) &&
         extent_.begin < other.extent_.end && other.extent_.begin < extent_.end;
}

}  // namespace blk::mdadm
