// Public structs start with their size and grow only at the end, so a caller's may be longer than
// ours. None is shorter yet; once one has grown, its first size is the least to accept.

#pragma once

#include <algorithm>
#include <cstddef>

namespace blk {

// Whether we understand all that the caller asks for: fields that we do not know must be zero.
template <class Struct>
bool IsReadable(const Struct& given) {
  constexpr size_t kLargestPlausible = 4096;
  if (given.struct_size < sizeof(Struct) || given.struct_size > kLargestPlausible) return false;
  const auto* bytes = reinterpret_cast<const unsigned char*>(&given);
  return std::all_of(bytes + sizeof(Struct), bytes + given.struct_size,
                     [](unsigned char byte) { return byte == 0; });
}

// Fills the fields that we know, and leaves the caller's size. False if `out` is too short.
template <class Struct>
bool WriteSized(Struct value, Struct& out) {
  if (out.struct_size < sizeof(Struct)) return false;
  value.struct_size = out.struct_size;
  out = value;
  return true;
}

}  // namespace blk
