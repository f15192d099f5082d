#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <string>

#include "mdadm/src/array/read_ahead.h"
#include "mdadm/src/base/log.h"

namespace blk::mdadm {

// Fetches all of the members' data that the SSD level lacks, or with no such level that memory
// lacks, whenever the members are idle. It keeps no record: after a restart it finds the same way
// what is still missing. Like a read-ahead, it takes no claim.
class Hydrator {
 public:
  Hydrator(MemberSet& members, Backing& backing, ReadAhead& read_ahead, Log log)
      : members_(members), backing_(backing), read_ahead_(read_ahead), log_(log) {}
  ~Hydrator();

  // Only once. Throws std::bad_alloc and std::system_error.
  void Start(BlockCache& cache);

  void AddCounters(mdadm_array_counters& counters) const;

 private:
  // Ends the work, with what to log.
  struct Stop {
    std::string reason;
  };

  void Run() noexcept;
  void FetchUntilWhole();
  void ForEachDataExtent(const std::function<void(jbod::Extent blocks)>& visit);
  void RequireRoomInMemory();
  void FetchMissing(jbod::Extent blocks);
  void Launch(const planner::Fetch& fetch);
  void RunFetch(const planner::Fetch& fetch) noexcept;
  void NoteFailure(const std::exception& error) noexcept;
  void Pause(std::chrono::milliseconds longest);
  void PauseIfFailing();
  bool Lacks(uint64_t block) const;
  bool HasFreeRoom() const;

  MemberSet& members_;
  Backing& backing_;
  ReadAhead& read_ahead_;
  const Log log_;
  BlockCache* cache_ = nullptr;
  std::atomic<uint64_t> fetched_ = 0;    // in blocks
  std::atomic<uint64_t> failed_ = 0;     // in blocks, in this pass and the last
  std::atomic<uint64_t> looked_at_ = 0;  // in bytes; all of them only once it is done
  uint64_t launched_ = 0;

  std::mutex mutex_;  // guards the rest
  std::condition_variable changed_;
  uint32_t running_ = 0;
  uint64_t failures_ = 0;
  uint32_t failures_in_a_row_ = 0;
  bool must_pause_ = false;
  bool closing_ = false;
  Workers fetchers_{planner::Planner::kMostGuesses};
  Workers leader_{1};  // last, as it uses the fetchers
};

}  // namespace blk::mdadm
