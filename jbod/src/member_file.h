// Opening a member: finding it, claiming it, and learning its geometry.

#pragma once

#include <sys/types.h>
#include <unistd.h>

#include <cerrno>
#include <cstdint>
#include <tuple>
#include <utility>

#include "jbod/src/member_error.h"

namespace blk::jbod {

static_assert(sizeof(off_t) == 8, "members need 64-bit offsets: define _FILE_OFFSET_BITS=64");

// Repeats a system call for as long as signals interrupt it.
template <typename Call>
auto Uninterrupted(Call call) {
  auto result = call();
  while (result < 0 && errno == EINTR) result = call();
  return result;
}

class Descriptor {
 public:
  Descriptor() = default;
  explicit Descriptor(int fd) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Descriptor() {
    if (fd_ >= 0) close(fd_);
  }

  int get() const { return fd_; }

 private:
  int fd_ = -1;
};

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

// Throws MemberError unless the path leads to a regular file or a block device.
Identity Identify(const MemberName& name);

struct Access {
  bool read_only;
  bool direct;
  bool lock;
};

// O_DIRECT moves only whole sectors, and writing the last sector of a file that ends inside it
// would grow the file. So such a file's last page goes through the page cache, by a descriptor of
// its own. No page is ever reached both ways.
struct MemberFile {
  Descriptor main;  // holds the locks
  Descriptor tail;  // open only if `main` is direct and direct_size < size
  bool is_device = false;
  uint64_t size = 0;
  uint64_t direct_size = 0;     // bytes below it are reached with O_DIRECT
  size_t sector = 1;            // divides the offset and length of a direct transfer
  size_t memory_alignment = 1;  // divides the address of a direct transfer
  size_t hole_unit = 1;         // divides the offset and length given to fallocate()

  int buffered() const { return tail.get() >= 0 ? tail.get() : main.get(); }
};

// Changes nothing on disk. Throws MemberError.
MemberFile OpenMemberFile(const MemberName& name, const Identity& identity, Access access);

}  // namespace blk::jbod
