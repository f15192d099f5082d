// Fills in a caller's mdadm_array_error.

#pragma once

#include <string_view>

#include "mdadm/src/base/first_sizes.h"

namespace blk::mdadm {

inline bool IsUsable(const mdadm_array_error* error) {
  return error == nullptr || IsLongEnough(error);
}

inline void Describe(mdadm_array_error* error, size_t member, int system_error,
                     std::string_view message) {
  if (error == nullptr) return;
  mdadm_array_error report = MDADM_ARRAY_ERROR_INIT;
  report.member = member;
  report.system_error = system_error;
  message.copy(report.message, sizeof report.message - 1);
  WriteSized(report, error);
}

}  // namespace blk::mdadm
