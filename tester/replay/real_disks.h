// mdadm_array.h over the user's files, block devices or URLs, as a device for workloads.

#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "mdadm/http/src/member_list.h"
#include "mdadm_array.h"
#include "tester/replay/device.h"

namespace tester {

struct DiskSetup {
  std::vector<std::string> paths;
  uint64_t entries = 0;  // 0 for no cache
  uint64_t block_size = 256;
  std::string policy;
  std::optional<std::string> ssd;
  uint64_t ssd_size = 0;       // in bytes
  uint64_t ssd_line_size = 0;  // in bytes; 0 for the level's own choice
  std::optional<std::string> ssd_id;
  std::optional<std::string> header_file;
  std::optional<std::string> ca_file;
  bool offline = false;
  bool direct = false;
  bool no_lock = false;
  bool force = false;  // without it the disks are opened read-only
  bool print_signatures = false;
  bool write_permit = false;  // start with write permission
};

// Keeps the simulated stack's rules for mounting and permission. Unlike it, mounting zeroes
// nothing, and a request may be of any length.
class RealDisks : public Device {
 public:
  // Throws std::runtime_error, naming the disk.
  explicit RealDisks(DiskSetup setup);
  ~RealDisks() override { members_.Cancel(); }

  // Checks a whole workload, with no I/O, so that a mistake in it is found before the first write.
  void Rehearse(WorkloadReader& workload);

  void Mount() override;
  void Unmount() override;
  void SetWritable(bool writable) override;
  void SignAll() override;
  void Read(uint64_t address, uint64_t length) override;
  // Throws UsageError without `force`, or if a disk is a URL.
  void Write(uint64_t address, uint64_t length, uint8_t fill) override;

  void Flush();
  // Waits until the SSD level has stored what it was given.
  void AwaitSsd() const;
  mdadm_array_counters counters() const;
  mdadm_array_ssd_state ssd_state() const;

 private:
  void RequireMounted() const;
  std::vector<uint8_t> ReadStart(uint64_t limit) const;
  template <typename Call>
  void Transfer(const char* verb, uint64_t address, uint64_t length, Call call);

  const DiskSetup setup_;
  const blk::http::MemberList members_;
  std::unique_ptr<mdadm_array, void (*)(mdadm_array*)> array_;
  mdadm_array_error error_ = MDADM_ARRAY_ERROR_INIT;
  std::vector<uint8_t> buffer_;
  bool rehearsing_ = false;
  bool mounted_ = false;
  bool writable_ = setup_.write_permit;
  bool permitted_by_flag_ = setup_.write_permit;
};

}  // namespace tester
