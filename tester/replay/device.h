// What a workload runs on.

#pragma once

#include <cstdint>
#include <stdexcept>
#include <string_view>

#include "tester/readers/workload_reader.h"

namespace tester {

// A command that a device refused or failed. what() is the cause alone.
class DeviceError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Why a write is refused, and why WRITE_PERMIT is refused after --write-permit.
inline constexpr char kNoWritePermission[] =
    "no write permission; put WRITE_PERMIT before the first write, or give --write-permit";
inline constexpr char kPermissionRevoked[] =
    "no write permission after WRITE_PERMIT_REVOKE; put WRITE_PERMIT before this write";
inline constexpr char kPermittedByFlag[] =
    "write permission is already granted; this workload does not need --write-permit";

// Every call may throw DeviceError.
class Device {
 public:
  virtual ~Device() = default;

  virtual void Mount() = 0;
  virtual void Unmount() = 0;
  virtual void SetWritable(bool writable) = 0;
  virtual void SignAll() = 0;
  virtual void Read(uint64_t address, uint64_t length) = 0;
  virtual void Write(uint64_t address, uint64_t length, uint8_t fill) = 0;

 protected:
  const char* why_read_only_ = kNoWritePermission;
};

// Turns a DeviceError into an InputError that names `file` and the command's line.
void Execute(const WorkloadCommand& command, std::string_view file, Device& device);

// Executes every command, and stops at the first that is malformed or refused.
void Replay(WorkloadReader& workload, Device& device);

}  // namespace tester
