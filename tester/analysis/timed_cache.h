// An array over one slow disk, under a virtual clock, for a client that makes one request at a
// time. It runs the live cache without the blocks' bytes, and the array's own planner and stream
// finder. The rest follows ReadThrough and ReadAhead in mdadm/src/array/, step for step.

#pragma once

#include <blkcache.hpp>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "mdadm/src/array/streams.h"
#include "mdadm/src/planner/planner.h"
#include "tester/analysis/disk_requests.h"
#include "tester/analysis/virtual_link.h"

namespace tester {

struct TimedDesign {
  LinkModel link;
  uint64_t block_size = 4096;
  uint64_t cache_blocks = 0;
  uint64_t disk_blocks = 0;
  std::string policy{};  // empty for the default
  bool guesses = true;
  uint64_t guess_limit = UINT64_MAX;  // in blocks
};

struct TimedTotals {
  double seconds = 0;  // until the client's last request returned
  // All that was asked of the disk, even if it is still on its way.
  uint64_t requests = 0;
  uint64_t bytes = 0;
};

// Extents are in blocks.
class TimedCache final : private blk::planner::Driver {
 public:
  using Extent = blk::jbod::Extent;

  // `profile` is a recorded start to replay. Throws blk::Error.
  explicit TimedCache(const TimedDesign& design, std::span<const Extent> profile = {});

  // Returns the totals since it was made. The requests must lie within the disk.
  TimedTotals Run(std::span<const DiskRequest> requests);

  const blk::planner::LinkMeter& meter() const { return planner_.link(0); }
  const blk::planner::Ledger& ledger() const { return ledger_; }

 private:
  struct Transfer {
    blk::planner::Fetch fetch;
    std::vector<void*> slots;
  };

  // The client's side.
  void Read(Extent blocks);
  void Write(Extent blocks);
  void ReadMisses(Extent blocks, uint64_t first_miss);
  void ReadAroundHits(Extent blocks);
  void Load(Extent blocks, bool reads_through);
  uint64_t SkipHits(Extent blocks);
  void NoteRead(Extent blocks, bool miss_is_next);
  Extent BytesOf(Extent blocks) const;

  // The planner's side.
  bool Claim(uint64_t block) override;
  uint32_t Concurrency(size_t member, uint32_t wanted) override;
  blkcache_status Reserve(uint64_t block, bool cold);
  void MeasureRoom();
  void StartGuesses();

  // The link's side.
  uint64_t Send(uint64_t bytes);
  uint64_t Start(const blk::planner::Fetch& fetch);
  std::optional<uint64_t> RunLink(double deadline);
  void AwaitRequest(uint64_t request);
  void AwaitBlock(uint64_t block);

  const TimedDesign design_;
  const bool learns_;
  blk::Cache cache_;
  blk::mdadm::Streams streams_;
  blk::planner::Ledger ledger_;
  blk::planner::Planner planner_;
  VirtualLink link_;
  std::map<uint64_t, Transfer> transfers_;  // by the link's numbers
  std::vector<void*> claims_;               // for the fetch that is being planned
  double room_lasts_until_ = 0;
  TimedTotals totals_;

  // Of the client's present request.
  bool is_cold_ = false;
  bool shares_ = true;         // whether it may wait for a guess, and not fetch for itself
  std::vector<Extent> later_;  // the blocks that it will wait for
};

}  // namespace tester
