#pragma once

#include <mdadm_array.h>

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <string>

#include "mdadm/src/array/workers.h"
#include "mdadm/src/ssd/directory.h"
#include "mdadm/src/ssd/fill_queue.h"
#include "mdadm/src/ssd/intent_map.h"
#include "mdadm/src/ssd/options.h"
#include "mdadm/src/ssd/ssd_file.h"

namespace blk::ssd {

// Copies of the array's blocks in a file, which stay usable after a restart or a crash. Offsets and
// lengths are whole blocks.
//
// Whenever the power fails, this holds of what is durable: outside the marked regions, a slot that
// matches its entry's checksum has the same bytes as the members. The rules that keep it so:
//   1. A change durably marks its regions, and erases its blocks, before it touches a member.
//   2. A region is unmarked only after the members, and then the table, were synced while it was
//      idle. So the SSD has neither an older block nor one that the members could yet lose.
//   3. The members are synced before the table first lists a new block, in case of an earlier
//   writer.
//   4. Loading ignores the entries in marked regions.
//   5. After any failure the level is off. A change then goes ahead only if its regions are marked
//      already, or the file has been voided.
//
// Slots and the table are written in any order, since the checksums tell whether they agree.
//
// Locks, outermost first: record_mutex_; then mutex_, which is never held during I/O.
class SsdLevel {
 public:
  // Throws mdadm::ArrayError and std::bad_alloc.
  SsdLevel(const mdadm_array_options& options, mdadm::MemberSet& members);

  // Stores what is queued, and leaves the file ready to start warm.
  ~SsdLevel();

  // Rule 1, for as long as it lives. Throws mdadm::ArrayError if the change must not go ahead.
  class Change {
   public:
    Change(SsdLevel& level, jbod::Extent blocks);
    Change(const Change&) = delete;
    ~Change() { level_.intents_.End(extent_); }

   private:
    SsdLevel& level_;
    const jbod::Extent extent_;
  };

  bool on() const { return on_.load(); }

  // Reads up to the first block that it lacks, and returns how many bytes that was.
  size_t Read(uint64_t offset, std::span<std::byte> out, mdadm::Warmth warmth);

  // Counts as missed, and returns, the bytes up to the next block that it has; at least one block.
  size_t Miss(uint64_t offset, size_t length);

  // Queues what it has room for, provided that `is_current` while no change can erase blocks.
  void Offer(uint64_t offset, std::span<const std::byte> blocks, mdadm::Warmth warmth,
             const std::function<bool()>& is_current) noexcept;

  void TurnOff(const char* cause) noexcept;

  mdadm_array_ssd_state State();
  void AddCounters(mdadm_array_counters& counters);

 private:
  // ssd_level.cc
  void Start();
  void Load();
  size_t ReadRun(uint64_t block, std::span<std::byte> out, mdadm::Warmth warmth);
  void Record(jbod::Extent extent);
  void NoteState(mdadm_array_ssd_phase phase, std::string_view text);

  // ssd_writer.cc
  void WakeWriter();
  void RunWriter();
  void WriteQueue();
  bool Checkpoint(const Regions& idle);
  bool SyncMembers();
  void WriteTable();
  void Close();

  mdadm::MemberSet& members_;
  const Layout layout_;
  const std::string path_;
  const std::string id_;
  Directory directory_;  // guarded by mutex_, like the queue
  FillQueue queue_;
  IntentMap intents_;
  SsdFile file_;  // after all else that may refuse or fail, so that no stray file is left
  uint64_t generation_ = 0;
  std::atomic<bool> on_ = true;

  std::mutex record_mutex_;  // guards the next two, and writes to the header and the region map
  Header header_;
  bool voided_ = false;

  std::mutex mutex_;  // guards the rest
  std::condition_variable wake_;
  mdadm_array_ssd_state state_ = MDADM_ARRAY_SSD_STATE_INIT;
  uint64_t hits_ = 0;
  uint64_t misses_ = 0;
  uint64_t fills_ = 0;
  uint64_t dropped_ = 0;
  uint64_t checksum_failures_ = 0;
  bool writer_running_ = false;
  bool closing_ = false;

  // The writer's own.
  bool members_synced_ = false;
  uint64_t checkpoints_ = 0;
  uint64_t fills_at_checkpoint_ = 0;
  std::optional<mdadm::Workers> writer_{1};
};

}  // namespace blk::ssd
