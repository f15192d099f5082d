#pragma once

#include <mdadm_array.h>

#include <functional>
#include <mutex>
#include <optional>
#include <vector>

#include "mdadm/src/array/fill.h"
#include "mdadm/src/base/workers.h"
#include "mdadm/src/planner/planner.h"

namespace blk::mdadm {

// Drives the planner with real time: it tells it of the reads of the members, and fetches its
// guesses into the cache in the background, cold. Extents are in blocks.
//
// It takes no claim, so no write waits for it: a change overtakes the reservations that it meets.
// A read that wants one of its blocks waits for that. If it fails, the read tries for itself.
//
// Every call is given the same cache.
class ReadAhead final : private planner::Driver {
 public:
  ReadAhead(MemberSet& members, Backing& backing, const mdadm_array_options& options);
  ~ReadAhead();

  // Before any request.
  void Replay(planner::Playlist playlist);

  // Starts the replay, if there is one.
  void Start(BlockCache& cache) noexcept;

  // Reserves the missing blocks of a stream's window, as far as it has threads, handles and budget
  // for, and returns the block that it stopped at.
  uint64_t StartWindow(BlockCache& cache, jbod::Extent window, Warmth on_ssd,
                       bool client_is_next) noexcept;

  // Runs a client's fill of blocks that only the members have, perhaps with some neighbours.
  void Load(BlockCache& cache, Fill& fill, Treatment treatment, const Destination& destination);

  // So many cached blocks near this one are quicker to read through than to read around.
  uint64_t GapWorthReading(uint64_t block);

  // A read had to load this block. Returns whether it had been read ahead, in vain.
  bool NoteMiss(uint64_t block, bool from_ssd) {
    return ledger_ && !(from_ssd && learns_) && ledger_->NoteLost({block, block + 1});
  }

  // A read wants these blocks, and its misses among them are noted. Returns the guesses that it is
  // the first to use, if the planner chose them. They are for KeepOnSsd() once they have arrived.
  jbod::Extent NoteRead(BlockCache& cache, jbod::Extent blocks, bool client_is_next) {
    if (!ledger_) return {};
    const planner::BlockMarks::Removed first_used = ledger_->NoteUsed(blocks);
    if (first_used.count == 0 || !learns_) return {};
    NoteFirstUse(cache, first_used.span, client_is_next);
    return first_used.span;
  }

  // A guess that a client has used has earned the place on the SSD that a miss would have had.
  void KeepOnSsd(BlockCache& cache, jbod::Extent blocks, Warmth on_ssd) {
    if (blocks.size() != 0 && on_ssd == Warmth::kWarm && backing_.ssd() != nullptr) {
      WarmOnSsd(cache, blocks);
    }
  }

  // For hydration, which runs its own reads. See Planner::TakeWhenIdle().
  std::optional<planner::Fetch> TakeWhenIdle(jbod::Extent& rest,
                                             const std::function<bool(uint64_t)>& lacks);
  void ReadMembers(Fill& fill, const planner::Fetch& fetch, Treatment treatment);  // and ends it
  void Cancel(const planner::Fetch& fetch) { End(fetch, false); }
  void Forgive();

  void AddCounters(BlockCache& cache, mdadm_array_counters& counters);

 private:
  void NoteFirstUse(BlockCache& cache, jbod::Extent blocks, bool client_is_next) noexcept;
  void WarmOnSsd(BlockCache& cache, jbod::Extent blocks) noexcept;
  void End(const planner::Fetch& fetch, bool succeeded) noexcept;
  void RunGuess(Fill& fill, const planner::Fetch& fetch, Warmth on_ssd) noexcept;

  // These require mutex_.
  bool Claim(uint64_t block) override;
  uint32_t Concurrency(size_t member, uint32_t wanted) override;
  void Prepare(BlockCache& cache);
  bool MayLaunch() const;
  void LaunchGuesses() noexcept;
  void Launch(const planner::Fetch& fetch, Warmth on_ssd) noexcept;
  void LaunchFromSsd(jbod::Extent& rest, Warmth on_ssd);
  void MoveClaimsInto(Fill& fill, jbod::Extent blocks);
  void AbandonClaims() noexcept;
  void Land(jbod::Extent blocks);

  MemberSet& members_;
  Backing& backing_;
  const size_t block_size_;
  const bool is_automatic_;
  bool learns_;                            // whether the planner wants to hear of first uses
  std::optional<planner::Ledger> ledger_;  // empty if it never fetches anything

  std::mutex mutex_;  // guards the rest. It is taken before the caches' locks
  std::optional<planner::Planner> planner_;
  BlockCache* cache_ = nullptr;
  planner::Time room_measured_at_ = 0;
  std::vector<std::pair<uint64_t, std::byte*>> claims_;  // for the fetch that is being planned
  const std::function<bool(uint64_t)>* claim_instead_ = nullptr;
  std::vector<jbod::Extent> in_flight_;  // guesses that are not yet committed
  uint64_t blocks_to_store_ = 0;         // of those, the ones that have been read
  uint64_t most_to_store_ = UINT64_MAX;
  bool closing_ = false;
  Workers workers_{planner::Planner::kMostGuesses + 16};  // last, as its threads use the rest
};

}  // namespace blk::mdadm
