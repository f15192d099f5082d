// Public structs start with their size and grow only at the end, so a caller's may be shorter or
// longer than ours. The library works on copies, and touches the caller's only through these calls.

#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <optional>
#include <type_traits>

namespace blk {

// The sizeof of a struct in the release that brought it, tail padding included. Each library lists
// its own in first_sizes.h, and a struct that is not listed does not compile.
template <class Struct>
constexpr size_t FirstSize() = delete;

template <class Struct>
bool IsLongEnough(const Struct* given) {
  static_assert(sizeof(Struct) >= FirstSize<Struct>(), "a released struct has shrunk");
  return given->struct_size >= FirstSize<Struct>();
}

// A copy, with zero in the fields that the caller lacks. Nothing if the size is wrong, or if the
// caller asks for what we do not understand: fields that we do not know must be zero.
template <class Struct>
std::optional<Struct> ReadSized(const Struct* given) {
  static_assert(std::has_unique_object_representations_v<Struct>,
                "padding holds garbage, which a later release would take for a new field");
  constexpr size_t kLargestPlausible = 4096;
  const size_t size = given->struct_size;
  if (!IsLongEnough(given) || size > kLargestPlausible) return std::nullopt;

  const size_t known = std::min(size, sizeof(Struct));
  const auto* bytes = reinterpret_cast<const unsigned char*>(given);
  if (std::any_of(bytes + known, bytes + size, [](unsigned char byte) { return byte != 0; })) {
    return std::nullopt;
  }
  Struct copy{};
  std::memcpy(&copy, bytes, known);
  copy.struct_size = sizeof(Struct);
  return copy;
}

// Fills the fields that both sides know, and leaves the caller's size. False if `out` is too short.
template <class Struct>
bool WriteSized(Struct value, Struct* out) {
  if (!IsLongEnough(out)) return false;
  value.struct_size = out->struct_size;
  std::memcpy(out, &value, std::min(value.struct_size, sizeof(Struct)));
  return true;
}

}  // namespace blk
