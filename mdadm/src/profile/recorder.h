#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "mdadm/src/base/log.h"
#include "mdadm/src/base/workers.h"
#include "mdadm/src/planner/block_marks.h"
#include "mdadm/src/planner/extent_set.h"

namespace blk::profile {

// Records which blocks are read first, and writes them to a new profile: soon after each change, on
// a thread of its own, and when it ends. Any thread may use it.
class Recorder {
 public:
  Recorder(std::string path, uint64_t disk_size, size_t block_size, mdadm::Log log);
  ~Recorder();

  // It takes no lock for blocks that it has seen lately.
  void Note(jbod::Extent blocks) {
    if (!is_full_.load(std::memory_order_relaxed) &&
        lately_seen_.CountIn(blocks) != blocks.size()) {
      Add(blocks);
    }
  }

 private:
  void Add(jbod::Extent blocks) noexcept;
  void SaveWhileChanging() noexcept;
  void Save(std::unique_lock<std::mutex>& guard) noexcept;

  const std::string path_;
  const uint64_t disk_size_;
  const size_t block_size_;
  const mdadm::Log log_;
  planner::BlockMarks lately_seen_;
  std::atomic<bool> is_full_ = false;
  // These two belong to whoever is saving.
  bool owns_file_ = false;
  bool has_complained_ = false;

  std::mutex mutex_;  // guards the rest
  std::condition_variable wake_;
  planner::ExtentSet seen_;
  std::vector<jbod::Extent> ranges_;  // in bytes
  bool is_saved_ = true;
  bool is_saving_ = false;
  bool closing_ = false;
  std::optional<mdadm::Workers> saver_{1};
};

}  // namespace blk::profile
