// What the nbdkit modules, which hold their own copy of the library, may use beyond its header.

#pragma once

#include <mdadm_array.h>

#include <string_view>

namespace blk::mdadm {

// mdadm_array_open(). `place` says where the members by callback are, beyond their names, and an
// SSD level starts cold under another.
mdadm_array_status OpenAt(std::string_view place, const mdadm_array_options* options,
                          mdadm_array** array, mdadm_array_error* error);

}  // namespace blk::mdadm
