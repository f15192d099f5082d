#include "tester/replay/classic_stack.h"

#include <fmt/core.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "mdadm.h"
#include "tester/analysis/cache_design.h"
#include "tester/reports/output.h"

namespace tester {
namespace {

void CreateCache(const StackSetup& setup) {
  const int entries = static_cast<int>(setup.entries);
  if (!setup.level_percent) {
    if (cache_create_with_policy(entries, setup.policy.c_str()) != 1) throw std::bad_alloc();
    return;
  }
  const auto [base, second, top] = *setup.level_percent;
  if (cache_create_with_levels(entries, setup.policy.c_str(), static_cast<int>(base),
                               static_cast<int>(second), static_cast<int>(top)) != 1) {
    throw std::bad_alloc();
  }
}

void CheckControl(int result) {
  if (result != 1) throw DeviceError(jbod_error_string(jbod_error));
}

// Anything too large for mdadm's arguments stays out of range, rather than wrapping into it.
uint32_t Saturate(uint64_t number) {
  return static_cast<uint32_t>(std::min<uint64_t>(number, UINT32_MAX));
}

std::string Cause(int error, uint64_t address, uint64_t length) {
  if (error == MDADM_ERROR_UNMOUNTED) return jbod_error_string(JBOD_UNMOUNTED);
  if (error == MDADM_ERROR_LENGTH) {
    return fmt::format("the length is over the limit of {}", MDADM_MAX_REQUEST_BYTES);
  }
  if (uint64_t{Saturate(address)} + Saturate(length) > MDADM_DEVICE_BYTES) {
    return fmt::format("out of range; the device ends at {}", MDADM_DEVICE_BYTES);
  }
  return jbod_error_string(jbod_error);
}

void CheckTransfer(int result, std::string_view verb, uint64_t address, uint64_t length,
                   const char* why_read_only) {
  if (result >= 0) return;
  const std::string cause =
      result == MDADM_ERROR_PERMISSION ? why_read_only : Cause(result, address, length);
  throw DeviceError(fmt::format("cannot {} {} byte{} at {}: {}", verb, length,
                                length == 1 ? "" : "s", address, cause));
}

}  // namespace

std::string StackSetup::Label() const {
  return entries == 0 ? "none" : CacheDesign(policy, level_percent).Label();
}

void ResetClassicStack() {
  mdadm_unmount();
  mdadm_revoke_write_permission();
  mdadm_set_io_mode(MDADM_IO_CLASSIC);
  cache_destroy();
  jbod_reset_counters();
}

ClassicStack::ClassicStack(const StackSetup& setup)
    : print_signatures_(setup.print_signatures), permitted_by_flag_(setup.write_permit) {
  ResetClassicStack();
  if (setup.entries > 0) CreateCache(setup);
  mdadm_set_io_mode(setup.lean ? MDADM_IO_LEAN : MDADM_IO_CLASSIC);
  if (setup.write_permit) CheckControl(mdadm_write_permission());
}

ClassicStack::~ClassicStack() { ResetClassicStack(); }

void ClassicStack::Mount() {
  CheckControl(mdadm_mount());
  mounted_ = true;
}

void ClassicStack::Unmount() {
  CheckControl(mdadm_unmount());
  mounted_ = false;
}

void ClassicStack::SetWritable(bool writable) {
  if (std::exchange(permitted_by_flag_, false) && writable) throw DeviceError(kPermittedByFlag);
  why_read_only_ = writable ? kNoWritePermission : kPermissionRevoked;
  CheckControl(writable ? mdadm_write_permission() : mdadm_revoke_write_permission());
}

void ClassicStack::SignAll() {
  if (!mounted_) throw DeviceError(jbod_error_string(JBOD_UNMOUNTED));
  if (!print_signatures_) return;
  for (int disk = 0; disk < JBOD_NUM_DISKS; ++disk) {
    for (int block = 0; block < JBOD_NUM_BLOCKS_PER_DISK; ++block) {
      if (jbod_sign_block(disk, block) == 0) continue;
      FlushStandardOutput();  // Throws the cause, if that is where it lies.
      throw DeviceError("OpenSSL could not compute a SHA-1");
    }
  }
}

void ClassicStack::Read(uint64_t address, uint64_t length) {
  uint8_t buffer[MDADM_MAX_REQUEST_BYTES];
  CheckTransfer(mdadm_read(Saturate(address), Saturate(length), buffer), "read", address, length,
                why_read_only_);
}

void ClassicStack::Write(uint64_t address, uint64_t length, uint8_t fill) {
  uint8_t buffer[MDADM_MAX_REQUEST_BYTES];
  std::memset(buffer, fill, sizeof(buffer));
  CheckTransfer(mdadm_write(Saturate(address), Saturate(length), buffer), "write", address, length,
                why_read_only_);
}

uint64_t ClassicStack::cost() const { return jbod_get_cost(); }

cache_counters_t ClassicStack::counters() const {
  cache_counters_t counters = CACHE_COUNTERS_INIT;
  if (cache_enabled()) cache_get_counters(&counters);
  return counters;
}

}  // namespace tester
