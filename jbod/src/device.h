// What a kind of storage supplies to be a Member: its geometry, and bare calls that neither retry,
// realign nor throw.

#pragma once

#include <sys/types.h>

#include <cerrno>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <system_error>

namespace blk::jbod {

// The bytes from `begin` up to, but not including, `end`.
struct Extent {
  uint64_t begin;
  uint64_t end;

  uint64_t size() const { return end - begin; }
};

struct Zeroing {
  enum Space {
    kKeep,
    kFree,
    kDiscard,  // frees the space, or else may leave the bytes alone
  };

  Space space;
  bool only_if_fast = false;
};

struct Allocation {
  bool hole = false;
  bool zero = false;
};

// Returns whether it wants more.
using ExtentVisitor = std::function<bool(Extent, Allocation)>;

struct Geometry {
  uint64_t size = 0;
  uint64_t aligned_size = 0;    // transfers below it must keep the next two
  size_t sector = 1;            // divides their offset and length
  size_t memory_alignment = 1;  // divides their address
  size_t hole_unit = 1;         // divides the offset and length given to Zero()
  size_t longest_transfer = SIZE_MAX;
  bool may_shrink = false;
  bool needs_sync = true;
  bool has_outages = false;    // a sync may fail only because it cannot be reached
  bool syncs_changes = false;  // whether it heeds `sync`
};

// What changes when a file is replaced or written.
struct FileStamp {
  uint64_t file_system;
  uint64_t inode;
  std::chrono::nanoseconds change_time;
};

// What tells a file from another with the same inode number.
struct FileOrigin {
  std::chrono::nanoseconds birth_time{0};  // 0 if the file system keeps none
  std::string image;                       // see image.h
};

// What a device with no FileStamp says of itself.
struct Testimony {
  uint64_t version = 0;  // a digest of it; 0 if it states none
  std::string version_text;
  std::string location;
  std::string outage;  // why it could not be reached on opening, if so
};

// Storage that cannot be written may have no sync, and then has nothing to lose.
inline bool MeansNoSync(int error) { return error == EINVAL || error == EROFS || error == ENOTSUP; }

// Calls run in parallel. A negative result is an errno value, negated.
class Device {
 public:
  virtual ~Device() = default;

  virtual const Geometry& geometry() const = 0;
  virtual int64_t PresentSize() = 0;

  // These two return how many bytes they moved.
  virtual ssize_t Read(uint64_t offset, std::span<std::byte> out) = 0;
  virtual ssize_t Write(uint64_t offset, std::span<const std::byte> data, bool sync) = 0;
  virtual int Sync() = 0;

  // These two may return -ENOTSUP. The second may begin early and end anywhere.
  virtual int Zero(Extent extent, Zeroing how, bool sync) = 0;
  virtual int VisitExtents(Extent extent, const ExtentVisitor& visit) = 0;

  // How many reads it can serve at once just now, if `wanted` could be used.
  virtual uint32_t Concurrency(uint32_t /*wanted*/) { return UINT32_MAX; }

  virtual Testimony Testify() { return {}; }

  // Why this thread's last call failed with `error`, a positive errno value.
  virtual std::string Explain(int error) { return std::generic_category().message(error); }

  // Only a file has these. After ForgetSize(), beside which nothing may run, it takes any offset,
  // and its size must stay whole sectors.
  virtual int ReadStamp(FileStamp& /*stamp*/) { return -ENOTSUP; }
  virtual FileOrigin Origin() { return {}; }
  virtual int64_t Room() { return -ENOTSUP; }          // the space that it has, and could yet get
  virtual int DirectDescriptor() { return -ENOTSUP; }  // if it is open with O_DIRECT
  virtual void ForgetSize() {}
  virtual int Truncate(uint64_t /*size*/) { return -ENOTSUP; }
};

}  // namespace blk::jbod
