#pragma once

#include <mdadm_array.h>

#include <mutex>
#include <string>

namespace blk::mdadm {

// The file that `stats=` names, which holds the array's counters as one JSON object. Failures are
// reported through nbdkit_error().
class StatsFile {
 public:
  // Call it once the array is open, so that a member is recognised and refused, and before nbdkit
  // changes its directory or user.
  bool Open(const std::string& path);

  // Rewrites a regular file. Does nothing to a pipe or terminal, which cannot be rewritten.
  void Refresh(mdadm_array* array);

  // Writes the last figures.
  void Close(mdadm_array* array);

 private:
  void Write(mdadm_array* array);

  std::string path_;
  int fd_ = -1;
  bool is_regular_ = false;
  std::mutex mutex_;
};

}  // namespace blk::mdadm
