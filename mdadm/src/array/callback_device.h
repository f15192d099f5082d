// A user's table of callbacks, as a device.

#pragma once

#include <mdadm_array.h>

#include <memory>

#include "jbod/src/member.h"

namespace blk::mdadm {

// Throws ArrayError for a table that is wrong in itself, and otherwise jbod::MemberError.
std::unique_ptr<jbod::Device> OpenCallbackDevice(const jbod::MemberName& name,
                                                 const mdadm_array_callbacks& table,
                                                 bool read_only);

}  // namespace blk::mdadm
