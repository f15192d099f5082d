// A file or block device: finding it, claiming it, and its system calls.

#pragma once

#include <sys/types.h>

#include <memory>
#include <tuple>

#include "jbod/src/device.h"
#include "jbod/src/member_error.h"

namespace blk::jbod {

// The same for every path, link and device node that leads to the same storage.
struct Identity {
  bool is_device;
  dev_t device;
  ino_t inode;  // 0 for a block device

  bool operator==(const Identity&) const = default;
  bool operator<(const Identity& other) const {
    return std::tie(is_device, device, inode) <
           std::tie(other.is_device, other.device, other.inode);
  }
};

// Makes an empty file that only its owner may use, unless the path exists. Throws MemberError.
void CreateIfAbsent(const MemberName& name);

// Throws MemberError unless the path leads to a regular file or a block device.
Identity Identify(const MemberName& name);

struct Access {
  bool read_only;
  bool direct;
  bool lock;
};

// Changes nothing on disk. Throws MemberError.
std::unique_ptr<Device> OpenFileDevice(const MemberName& name, const Identity& identity,
                                       Access access);

}  // namespace blk::jbod
