// The size of each public struct when it was first released. These numbers never change.

#pragma once

#include <mdadm_array.h>

#include "libcache/src/sized_struct.h"

namespace blk {

template <>
constexpr size_t FirstSize<mdadm_array_error>() {
  return 1048;
}

template <>
constexpr size_t FirstSize<mdadm_array_callbacks>() {
  return 88;
}

template <>
constexpr size_t FirstSize<mdadm_array_options>() {
  return 56;
}

template <>
constexpr size_t FirstSize<mdadm_array_counters>() {
  return 152;
}

template <>
constexpr size_t FirstSize<mdadm_array_ssd_state>() {
  return 1040;
}

}  // namespace blk
