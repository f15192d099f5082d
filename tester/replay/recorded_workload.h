#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "tester/replay/device.h"

namespace tester {

// A workload that is read once, so that even standard input can be run many times.
class RecordedWorkload {
 public:
  // Throws InputError.
  explicit RecordedWorkload(const std::string& path);

  const std::string& name() const { return name_; }

  void Replay(Device& device) const;

  // For each size, the most hits that any policy could have. Requires that the classic stack
  // accepts every request, and that they touch at least one block.
  std::map<uint64_t, uint64_t> OptHits(const std::vector<uint64_t>& sizes) const;

 private:
  std::string name_;
  std::vector<WorkloadCommand> commands_;
};

}  // namespace tester
