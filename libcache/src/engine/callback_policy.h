// A user's table of C callbacks, as a policy.

#pragma once

#include <new>
#include <utility>

#include "libcache/include/blkcache.h"
#include "libcache/src/defer_cancellation.h"
#include "libcache/src/policies/policy.h"

namespace blk::engine {

class CallbackPolicy : public policy::Policy {
 public:
  struct Node {};

  explicit CallbackPolicy(const blkcache_policy& callbacks) : callbacks_(&callbacks) {}

  CallbackPolicy(CallbackPolicy&& other) noexcept { *this = std::move(other); }
  CallbackPolicy& operator=(CallbackPolicy&& other) noexcept {
    callbacks_ = other.callbacks_;
    std::swap(state_, other.state_);
    std::swap(slots_, other.slots_);
    return *this;
  }

  ~CallbackPolicy() {
    if (slots_ != 0) Resize(0);
  }

  // The user's state grows in place, ahead of a resize, while that may still fail.
  void Reserve(size_t slots) {
    if (slots > slots_ && !Resize(slots)) throw std::bad_alloc();
  }

  void Unreserve(size_t slots) {
    if (slots < slots_) Resize(slots);  // if it fails, the larger state serves
  }

  void Inherit(CallbackPolicy& old) { *this = std::move(old); }

  void Admit(Slot slot, auto& slots) {
    const Key key = slots.KeyOf(slot);
    Call(callbacks_->admit, state_, slot, DiskOf(key), BlockOf(key));
  }
  void Hit(Slot slot) { Call(callbacks_->hit, state_, slot); }
  void Updated(Slot slot, auto& /*slots*/) { Hit(slot); }
  Slot Evict(auto& /*slots*/) { return Call(callbacks_->evict, state_); }
  void Erase(Slot slot) { Call(callbacks_->erase, state_, slot); }
  void Move(Slot from, Slot to) { Call(callbacks_->move, state_, from, to); }

 private:
  template <class Result, class... Parameters>
  static Result Call(Result (*callback)(Parameters...), auto... arguments) {
    const DeferCancellation deferred;
    return callback(arguments...);
  }

  bool Resize(size_t slots) {
    if (Call(callbacks_->resize, callbacks_->context, &state_, slots) != 0) return false;
    slots_ = slots;
    if (slots == 0) state_ = nullptr;
    return true;
  }

  const blkcache_policy* callbacks_ = nullptr;
  void* state_ = nullptr;
  size_t slots_ = 0;  // that `state_` fits
};

}  // namespace blk::engine
