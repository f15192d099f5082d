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
#include "mdadm/src/ssd/sample.h"
#include "mdadm/src/ssd/ssd_file.h"
#include "mdadm/src/ssd/write_history.h"

namespace blk::ssd {

// Blocks up to `end` that a level either has all of, or has none of.
struct Stretch {
  bool held;
  uint64_t end;
};

// Copies of the array's blocks in a file, which stay usable after a restart or a crash. Offsets and
// lengths are whole blocks.
//
// Whenever the power fails, this holds of what is durable: outside the marked regions, a slot that
// matches its entry's checksum has the same bytes as the members. The rules that keep it so:
//   1. A change durably marks its regions before it touches a member, and erases its blocks
//      before it ends. One that the members refuse takes its marks back.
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
// That covers what this array does. For all else, a start checks who the members are, by witness.h,
// and then some of what they hold, by sample.h.
//
// Locks, outermost first: record_mutex_; then mutex_, which is never held during I/O.
class SsdLevel {
 public:
  // `place` is that of the members by callback. Throws mdadm::ArrayError and std::bad_alloc.
  SsdLevel(const mdadm_array_options& options, std::string_view place, mdadm::MemberSet& members);

  // Stores what is queued, and leaves the file ready to start warm.
  ~SsdLevel();

  // Rule 1, for as long as it lives. Throws mdadm::ArrayError if the change must not go ahead.
  class Change {
   public:
    // `blocks` are all that it may rewrite in changing `bytes`.
    Change(SsdLevel& level, jbod::Extent bytes, jbod::Extent blocks);
    Change(const Change&) = delete;
    ~Change();

    // Must be called unless the members are untouched.
    void EraseBlocks();

   private:
    SsdLevel& level_;
    const jbod::Extent bytes_;
    const jbod::Extent blocks_;
    const jbod::Extent extent_;  // what the array has of blocks_
    bool erased_ = false;
  };

  bool on() const { return on_.load(); }

  // Reads up to the first block that it lacks, and returns how many bytes that was.
  size_t Read(uint64_t offset, std::span<std::byte> out, mdadm::Warmth warmth);

  // These three take and give block numbers. A level that is off holds none.
  Stretch StretchOf(jbod::Extent blocks);
  uint64_t FreeBlocks();
  void Warm(jbod::Extent blocks);  // those that it has cold

  void CountMisses(uint64_t blocks);

  // Queues what it has room for, provided that `is_current` while no change can erase blocks. With
  // `may_wait`, it waits for room in the queue while there are free slots and the SSD is not hung.
  void Offer(uint64_t offset, std::span<const std::byte> blocks, mdadm::Warmth warmth,
             bool may_wait, const std::function<bool()>& is_current) noexcept;

  // The same for the blocks of a change, once it has erased the old ones.
  void OfferWritten(uint64_t offset, std::span<const std::byte> blocks,
                    mdadm::Warmth warmth) noexcept;

  void TurnOff(const char* cause) noexcept;

  mdadm_array_ssd_state State();
  void AddCounters(mdadm_array_counters& counters);

 private:
  // ssd_start.cc
  void Start(const mdadm_array_options& options, std::string_view place);
  void StartCold(std::string_view reason);
  void StartWarm(const Header& stored, const Regions& marked, std::string_view warning);
  std::string WarningOfRoom() const;
  SampleResult Sample(bool may_use_threads);
  Regions Load();

  // ssd_level.cc
  size_t ReadRun(uint64_t block, std::span<std::byte> out, mdadm::Warmth warmth);
  void Queue(uint64_t offset, std::span<const std::byte> blocks, mdadm::Warmth warmth,
             bool may_wait, const std::function<bool()>* is_current) noexcept;
  void AwaitRoomInQueue(std::unique_lock<std::mutex>& guard);
  void Record(jbod::Extent extent);
  void TakeBackMarks() noexcept;
  void WriteHeader();
  void NoteState(mdadm_array_ssd_phase phase, std::string_view text);

  // ssd_writer.cc
  void WakeWriter();
  void RunWriter();
  void WriteQueue();
  bool Checkpoint(const Regions& idle);
  bool SyncMembers();
  void WriteTable();
  void SettleHistory(const Regions& idle);
  void Close();

  mdadm::MemberSet& members_;
  const Layout layout_;
  const std::string path_;
  Directory directory_;  // guarded by mutex_, like the queue and the history
  FillQueue queue_;
  WriteHistory history_;
  IntentMap intents_;
  SsdFile file_;  // after all else that may refuse or fail, so that no stray file is left
  uint64_t generation_ = 0;
  std::atomic<bool> on_ = true;
  std::atomic<bool> members_changed_ = false;  // since the header had their change times

  std::mutex record_mutex_;  // guards the next two, and writes to the header and the region map
  Header header_;
  bool voided_ = false;

  std::mutex mutex_;  // guards the rest
  std::condition_variable wake_;
  std::condition_variable stored_;
  std::optional<uint64_t> hung_at_;  // the queue's beginning when a wait for it last timed out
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
