// A user's table of callbacks, as a device.

#pragma once

#include <mdadm_array.h>

#include <memory>

#include "jbod/src/member.h"
#include "mdadm/src/members/edition.h"

namespace blk::mdadm {

// If the array may start offline, `on_record` stands in for a member that cannot be reached. Throws
// ArrayError for a table that is wrong in itself, and otherwise jbod::MemberError.
std::unique_ptr<jbod::Device> OpenCallbackDevice(const jbod::MemberName& name,
                                                 const mdadm_array_callbacks& table,
                                                 const mdadm_array_options& options,
                                                 Edition on_record);

}  // namespace blk::mdadm
