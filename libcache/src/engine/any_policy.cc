#include "libcache/src/engine/any_policy.h"

namespace blk::engine {

AnyPolicy::AnyPolicy(const PolicyKind& kind, void* nodes, policy::Sizing sizing)
    : policy_(Make(kind, nodes, sizing)) {}

AnyPolicy::Variant AnyPolicy::Make(const PolicyKind& kind, void* nodes, policy::Sizing sizing) {
  if (kind.callbacks) return CallbackPolicy(*kind.callbacks);
  std::optional<Variant> made;
  policy::Registry::WithType(kind.index, [&]<class P>(std::type_identity<P>) {
    made.emplace(std::in_place_type<P>, static_cast<typename P::Node*>(nodes), sizing);
  });
  return std::move(made).value();
}

void AnyPolicy::Reserve(size_t slots) {
  if (auto* custom = std::get_if<CallbackPolicy>(&policy_)) custom->Reserve(slots);
}

void AnyPolicy::Unreserve(size_t slots) {
  if (auto* custom = std::get_if<CallbackPolicy>(&policy_)) custom->Unreserve(slots);
}

void AnyPolicy::ChangeInto(AnyPolicy& next) {
  Visit([&]<class P>(P& present) {
    P& successor = std::get<P>(next.policy_);
    successor.Inherit(present);
    std::swap(present, successor);
  });
}

}  // namespace blk::engine
