#pragma once

#include <mdadm_array.h>

#include <atomic>
#include <mutex>
#include <span>
#include <string>

namespace blk::mdadm {

// The file that `stats=` names, which holds the array's counters as one JSON object. Failures are
// reported through nbdkit_error().
class StatsFile {
 public:
  // Refuses a device, a locked file and any of `disks`. Call it before nbdkit changes its directory
  // or user.
  bool Open(const std::string& path, std::span<const char* const> disks);

  // Each leaves out of the figures a call that has succeeded, but was no client's read or flush.
  void DiscountRead(uint64_t bytes) {
    ++own_reads_;
    own_bytes_read_ += bytes;
  }
  void DiscountFlush() { ++own_flushes_; }

  // Rewrites a regular file. Does nothing to a pipe or terminal, which cannot be rewritten.
  void Refresh(mdadm_array* array);

  // Writes the last figures.
  void Close(mdadm_array* array);

 private:
  mdadm_array_counters ClientCounters(mdadm_array* array) const;
  void Write(mdadm_array* array);

  std::string path_;
  int fd_ = -1;
  bool is_regular_ = false;
  std::mutex mutex_;
  std::atomic<uint64_t> own_reads_{0};
  std::atomic<uint64_t> own_bytes_read_{0};
  std::atomic<uint64_t> own_flushes_{0};
};

}  // namespace blk::mdadm
