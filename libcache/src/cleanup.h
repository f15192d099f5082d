#pragma once

#include <utility>

namespace blk {

// Runs a function when its scope ends, unless dismissed. Use it in place of `catch (...)`, which
// aborts if it meets the cancellation of a thread that is handling another exception.
template <class Function>
class [[nodiscard]] Cleanup {
 public:
  explicit Cleanup(Function function) : function_(std::move(function)) {}
  Cleanup(const Cleanup&) = delete;
  ~Cleanup() {
    if (due_) function_();
  }

  void Dismiss() { due_ = false; }

 private:
  Function function_;
  bool due_ = true;
};

}  // namespace blk
