// mdadm.h over cache.h and jbod.h, as a device for workloads.

#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>

#include "cache.h"
#include "tester/replay/device.h"

namespace tester {

struct StackSetup {
  // "none", "lru", or with levels "lru@60/30/10".
  std::string Label() const;
  bool operator==(const StackSetup&) const = default;

  uint64_t entries = 0;  // 0 for no cache
  std::string policy = "mru";
  std::optional<std::array<uint64_t, 3>> level_percent = std::nullopt;  // base, second, top
  bool lean = false;
  bool print_signatures = false;
  bool write_permit = false;  // start with write permission
};

// Unmounts, revokes the permission, destroys the cache, and zeroes the cost.
void ResetClassicStack();

// The libraries have one stack for the process, so only one of these may exist at a time.
class ClassicStack : public Device {
 public:
  // Requires a size, policy and levels that cache.h accepts.
  explicit ClassicStack(const StackSetup& setup);
  ClassicStack(const ClassicStack&) = delete;
  ClassicStack& operator=(const ClassicStack&) = delete;
  ~ClassicStack() override;

  void Mount() override;
  void Unmount() override;
  void SetWritable(bool writable) override;
  void SignAll() override;
  void Read(uint64_t address, uint64_t length) override;
  void Write(uint64_t address, uint64_t length, uint8_t fill) override;

  uint64_t cost() const;
  cache_counters_t counters() const;  // all 0 with no cache

 private:
  bool print_signatures_;
  bool permitted_by_flag_;
  bool mounted_ = false;
};

}  // namespace tester
