#pragma once

#include <mdadm_array.h>

#include <stdexcept>
#include <string>

namespace blk::mdadm {

// A refusal that is no member's fault. Those that are a member's are jbod::MemberError.
struct ArrayError : std::runtime_error {
  ArrayError(mdadm_array_status status, int system_error, const std::string& message)
      : std::runtime_error(message), status(status), system_error(system_error) {}

  mdadm_array_status status;
  int system_error;
};

}  // namespace blk::mdadm
