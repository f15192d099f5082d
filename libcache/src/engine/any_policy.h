// A policy chosen at run time. Calls reach it by a branch, not through a pointer.

#pragma once

#include <optional>
#include <variant>

#include "libcache/src/engine/callback_policy.h"
#include "libcache/src/engine/cold_queue.h"
#include "libcache/src/engine/slot_header.h"
#include "libcache/src/policies/registry.h"

namespace blk::engine {

// Which policy a cache runs, and what the engine must know about it.
struct PolicyKind {
  static PolicyKind BuiltIn(size_t index) {
    PolicyKind kind;
    kind.index = index;
    policy::Registry::WithType(index, [&]<class P>(std::type_identity<P>) {
      static_assert(std::is_trivially_copyable_v<typename P::Node>);
      static_assert(sizeof(typename P::Node) >= ColdQueue::kNodeSize);
      static_assert(P::kMarkCeiling <= SlotState::kMaxMark);
      kind.node_size = sizeof(typename P::Node);
      kind.marks_hits = P::kMarksHits;
      kind.mark_ceiling = P::kMarkCeiling;
      kind.initial_mark = P::kInitialMark;
    });
    return kind;
  }

  static PolicyKind Custom(const blkcache_policy& callbacks) {
    PolicyKind kind;
    kind.callbacks = callbacks;
    return kind;
  }

  size_t index = 0;  // in the registry, unless there are callbacks
  std::optional<blkcache_policy> callbacks;
  size_t node_size = ColdQueue::kNodeSize;
  bool marks_hits = false;
  uint8_t mark_ceiling = 0;
  uint8_t initial_mark = 0;
};

class AnyPolicy {
 public:
  // `nodes` has a node for each slot. `kind` must outlive the policy. Throws std::bad_alloc.
  AnyPolicy(const PolicyKind& kind, void* nodes, policy::Sizing sizing);

  // Before a resize to `slots`. Throws std::bad_alloc.
  void Reserve(size_t slots);
  // After it, whether or not it failed, with the slots that there are now.
  void Unreserve(size_t slots);

  // Becomes `next`, with the blocks that it has now. `next` is left to be destroyed.
  void ChangeInto(AnyPolicy& next);

  // Null unless it is the default policy.
  auto* AsDefault() { return std::get_if<policy::Adaptive>(&policy_); }

  template <size_t kIndex = 0>
  decltype(auto) Visit(auto&& use) {
    if constexpr (kIndex + 1 < std::variant_size_v<Variant>) {
      if (policy_.index() != kIndex) return Visit<kIndex + 1>(use);
    }
    auto* policy = std::get_if<kIndex>(&policy_);
    if (policy == nullptr) __builtin_unreachable();
    return use(*policy);
  }

 private:
  using Variant = policy::Registry::Apply<std::variant, CallbackPolicy>;

  static Variant Make(const PolicyKind& kind, void* nodes, policy::Sizing sizing);

  Variant policy_;
};

}  // namespace blk::engine
