#pragma once

#include <mdadm_array.h>

#include "mdadm/nbdkit/context_pool.h"

namespace blk::mdadm {

// The layer below the filter, as a member of an array. The pool must be connected, and must outlive
// the array.
mdadm_array_callbacks MemberBelow(ContextPool& pool);

}  // namespace blk::mdadm
