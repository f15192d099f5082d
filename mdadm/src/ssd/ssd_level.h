#pragma once

#include <mdadm_array.h>

#include <atomic>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <string>

#include "mdadm/src/base/warmth.h"
#include "mdadm/src/base/workers.h"
#include "mdadm/src/ssd/fill_queue.h"
#include "mdadm/src/ssd/intent_map.h"
#include "mdadm/src/ssd/loader.h"
#include "mdadm/src/ssd/options.h"
#include "mdadm/src/ssd/past_streams.h"
#include "mdadm/src/ssd/shrink.h"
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
// The file *lists* a block if the table does, with the journal replayed over it. Whenever the power
// fails, this holds of what is durable: outside the marked regions, a listed block that matches its
// checksum has the same bytes as the members. The rules that keep it so:
//   1. A change durably marks its regions before it touches a member, and erases its blocks
//      before it ends. One that the members refuse takes its marks back.
//   2. A region is unmarked only after the members, and then the list, were synced while it was
//      idle. So the SSD has neither an older block nor one that the members could yet lose.
//   3. The members are synced before the list is first changed, in case of an earlier writer.
//   4. Loading ignores the blocks in marked regions, and those that a change meets meanwhile.
//   5. A journal is given up only when the table that replaces it is durable, and a region is
//      unmarked only when that is durable too. The header says how much of the journal the
//      unmarkings rely on.
//   6. The table is durably empty in any slot before the header adds that slot or drops it.
//   7. After any failure the level is off. A change then goes ahead only if its regions are marked
//      already, or the file has been voided.
//
// Blocks and the list are written in any order, since the checksums tell whether they agree.
//
// That covers what this array does. For all else, a start checks who the members are, by witness.h,
// and then some of what they hold, by sample.h.
//
// It has two threads, which run only while they have work. The *writer* stores the queued blocks,
// and never waits for a member. The *keeper* loads, resizes and keeps the list.
//
// Locks, outermost first: resize_mutex_, keeper_mutex_, writer_mutex_, record_mutex_, and mutex_,
// which is held only briefly and never during I/O.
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
    void EraseBlocks() noexcept;

   private:
    SsdLevel& level_;
    const jbod::Extent bytes_;
    const jbod::Extent blocks_;
    const jbod::Extent extent_;  // what the array has of blocks_
    bool erased_ = false;
  };

  bool on() const { return on_.load(); }

  // While it is loading or shrinking it takes no blocks, and while it is loading it has none.
  bool is_busy() const { return on() && !accepts_.load(); }

  // Goes on with the loading or shrinking that opening had no time for.
  void Start() noexcept;

  // Reads up to the first block that it lacks, and returns how many bytes that was.
  size_t Read(uint64_t offset, std::span<std::byte> out, mdadm::Warmth warmth);

  // These three take and give block numbers. A level that is off holds none.
  Stretch StretchOf(jbod::Extent blocks);
  uint64_t FreeBlocks();
  void Warm(jbod::Extent blocks);  // those that it has cold

  void CountMisses(uint64_t blocks);
  PastStreams& past_streams() { return past_streams_; }

  // Queues what it has room for, provided that `is_current` while no change can erase blocks. With
  // `may_wait`, it waits for room in the queue while there are free slots and the SSD is not hung.
  void Offer(uint64_t offset, std::span<const std::byte> blocks, mdadm::Warmth warmth,
             bool may_wait, const std::function<bool()>& is_current) noexcept;

  // The same for the blocks of a change, once it has erased the old ones.
  void OfferWritten(uint64_t offset, std::span<const std::byte> blocks,
                    mdadm::Warmth warmth) noexcept;

  // Memory has had hits on this block. Returns whether the level wants it, through OfferHot().
  bool NoteHot(uint64_t block);
  void OfferHot(uint64_t block, std::span<const std::byte> bytes, bool may_wait,
                const std::function<bool()>& is_current) noexcept;

  // Returns when it has that size in bytes. Throws mdadm::ArrayError and std::bad_alloc.
  void Resize(uint64_t size);

  void TurnOff(const char* cause) noexcept;

  mdadm_array_ssd_state State();
  void AddCounters(mdadm_array_counters& counters);

 private:
  using Guard = std::unique_lock<std::mutex>;

  // ssd_start.cc
  void Open(const mdadm_array_options& options, std::string_view place);
  void Load(const mdadm_array_options& options, const std::string& outage);
  void AdoptFile(const Regions& marked);
  void FinishLoading();
  void CatchUpWithChanges(Guard& guard);
  void StartCold(std::string_view reason);
  void Serve();
  void NoteWarm(std::string_view how);
  std::string WarningOfRoom() const;

  // ssd_level.cc
  size_t ReadRun(uint64_t block, std::span<std::byte> out, mdadm::Warmth warmth);
  void Queue(uint64_t offset, std::span<const std::byte> blocks, Directory::Admission admission,
             bool may_wait, const std::function<bool()>* is_current) noexcept;
  bool Enqueue(uint64_t block, const std::byte* bytes, Directory::Admission admission);
  void AwaitRoomInQueue(Guard& guard, bool even_if_full);
  uint64_t CountFreeBlocks() const;
  void Erase(Guard& guard, jbod::Extent blocks);
  void Record(jbod::Extent extent);
  void TakeBackMarks() noexcept;
  void WriteHeader();
  void NoteState(mdadm_array_ssd_phase phase, std::string_view text);
  static void LetOthersIn(Guard& guard);

  // ssd_writer.cc
  void WakeWriter();
  void RunWriter();
  void WriteQueue();

  // ssd_keeper.cc. All but the first two require keeper_mutex_.
  void WakeKeeper();
  void RunKeeper();
  bool Prepare();
  bool Checkpoint(const Regions& idle, bool rewrites_table);
  bool SyncMembers();
  bool AppendToJournal();
  void RewriteTable(const Layout& then);
  void Unmark(const Regions& idle);
  void Close();

  // ssd_resize.cc. These require keeper_mutex_.
  void BeginResize(const Layout& wanted);
  void Grow(const Layout& wanted);
  void ContinueShrink();
  void MoveLines();
  void FinishShrink();
  void TakeSize(const Layout& wanted, Directory::ResizePlan& plan);

  mdadm::MemberSet& members_;
  const Layout asked_;  // what a cold start makes
  const size_t block_size_;
  const std::string path_;
  const engine::PolicyKind policy_;
  // Until it serves, these two are the keeper's. From then on mutex_ guards them, like the queue
  // and the history; but only the keeper changes the layout or the directory's size.
  Layout layout_;
  std::optional<Directory> directory_;
  FillQueue queue_;
  WriteHistory history_;
  IntentMap intents_;
  PastStreams past_streams_;
  SsdFile file_;  // after all else that may refuse or fail, so that no stray file is left
  std::atomic<bool> on_ = true;
  std::atomic<bool> serves_ = false;  // these two change under mutex_
  std::atomic<bool> accepts_ = false;
  std::atomic<bool> members_changed_ = false;  // since the header had their change times
  std::atomic<uint64_t> bytes_to_load_ = 0;

  std::mutex resize_mutex_;

  std::mutex keeper_mutex_;  // guards this group
  std::optional<Journal> journal_;
  std::optional<Loader> loader_;
  std::optional<Shrink> shrink_;
  std::string warning_;          // of the start
  bool has_asked_size_ = false;  // or has had it, or cannot
  bool members_synced_ = false;
  uint64_t checkpoints_ = 0;

  std::mutex writer_mutex_;

  std::mutex record_mutex_;  // guards the next two, and writes to the header and the region map
  Header header_;            // its generation is constant once the level serves
  bool voided_ = false;

  std::mutex mutex_;  // guards the rest
  std::condition_variable writer_wanted_;
  std::condition_variable keeper_wanted_;
  std::condition_variable stored_;
  std::deque<jbod::Extent> changed_while_loading_;  // in blocks
  std::optional<uint64_t> hung_at_;  // the queue's beginning when a wait for it last timed out
  mdadm_array_ssd_state state_ = MDADM_ARRAY_SSD_STATE_INIT;
  uint64_t hits_ = 0;
  uint64_t misses_ = 0;
  uint64_t fills_ = 0;
  uint64_t fills_since_checkpoint_ = 0;
  uint64_t dropped_ = 0;
  uint64_t checksum_failures_ = 0;
  uint64_t resizes_ = 0;
  uint32_t long_erasures_ = 0;  // that are running
  bool writer_running_ = false;
  bool keeper_running_ = false;
  bool keeper_has_news_ = false;
  bool closing_ = false;

  std::optional<mdadm::Workers> threads_{2};
};

}  // namespace blk::ssd
