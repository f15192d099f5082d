// Decides what to fetch besides what was asked for. It has no thread, clock or I/O: the array
// drives it with real time and the simulator with a virtual one. For one thread at a time.
//
// It is told of every read that no earlier read had provided for, whether that missed or used a
// guess. So it sees the same reads however well it guesses. It guesses in four ways:
//
//   Locality   widens a miss to an aligned chunk, in the same request
//   Windows    reads ahead of sequential streams
//   Regions    fetches a region whole once its misses have cost enough
//   Playlist   replays a recorded start. The other three ignore the reads that it foresaw
//
// All sizes follow from what a member could send in one round trip, which LinkMeter measures.
// Extents are in blocks.

#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "mdadm/src/planner/ledger.h"
#include "mdadm/src/planner/link_meter.h"
#include "mdadm/src/planner/locality.h"
#include "mdadm/src/planner/playlist.h"
#include "mdadm/src/planner/regions.h"
#include "mdadm/src/planner/windows.h"

namespace blk::planner {

// The cache and the members, as a planner's driver shows them.
class Driver {
 public:
  // Reserves a block for the fetch that is being planned. False if it is cached, or on its way.
  virtual bool Claim(uint64_t block) = 0;

  // How many reads the member can serve at once just now, if `wanted` could be used.
  virtual uint32_t Concurrency(size_t member, uint32_t wanted) = 0;

 protected:
  ~Driver() = default;
};

struct Setup {
  uint64_t block_size;
  std::vector<uint64_t> member_ends;  // a block belongs to the member that has its first byte
  bool guesses = true;                // if not, it only replays and measures
};

// A read of a member that has begun.
struct Fetch {
  Extent blocks;
  size_t member;
  LinkMeter::Read read;
};

// How many blocks of guesses the caches can hold without evicting any of them.
struct Room {
  // How long a driver goes by one measurement, which takes every shard's lock.
  static constexpr Time kLasts = 0.005;

  // For a memory of `capacity` blocks, of which `warm` are the policy's, over an SSD level with
  // `free_on_ssd`. Cold blocks always get a small share of memory.
  static Room Of(uint64_t capacity, uint64_t warm, uint64_t free_on_ssd = 0) {
    const uint64_t in_memory = std::max(capacity - std::min(warm, capacity), capacity / 32);
    return {in_memory, std::max(in_memory, free_on_ssd)};
  }

  uint64_t in_memory = 0;
  uint64_t in_all = 0;
};

class Planner {
 public:
  static constexpr uint32_t kMostGuesses = 32;  // in flight, over all members

  // It notes its guesses in `ledger`, and keeps to that budget. The driver notes what becomes of
  // them.
  Planner(const Setup& setup, Ledger& ledger);

  void Replay(Playlist playlist) { playlist_ = std::move(playlist); }
  void SetRoom(Room room) { room_ = room; }

  // A client must wait for these blocks. The fetch has them, and any neighbours that were claimed,
  // up to `longest` blocks in all.
  Fetch Miss(Time now, Extent blocks, uint64_t longest, Driver& driver);

  // A client has read these guessed blocks for the first time.
  void Use(Extent blocks) { Learn(blocks, false); }

  // A fetch to run in the background. Ask after every event, until there is none.
  std::optional<Fetch> NextGuess(Time now, Driver& driver);

  // These two take blocks off the front of `rest`, for a driver with wishes of its own. They leave
  // it as it is if a fetch would be in a client's way.
  //
  // The first is for a window of fixed size, in pieces of up to `longest`. `client_is_next` says
  // that a miss is about to come.
  std::optional<Fetch> TakeFromWindow(Time now, Extent& rest, uint64_t longest, bool client_is_next,
                                      Driver& driver);
  // The second fetches only once the link has been idle for some round trips. It is no guess.
  std::optional<Fetch> TakeWhenIdle(Time now, Extent& rest, Driver& driver);

  // Every fetch must end. After a failure, nothing is fetched in the background until a miss has
  // succeeded, or the member is forgiven.
  void End(Time now, const Fetch& fetch, bool succeeded);
  void Forgive(size_t member) { members_[member].failing = false; }

  // So many cached blocks are quicker to read through than to take a second round trip for.
  uint64_t GapWorthReading(size_t member) const;

  size_t MemberOf(uint64_t block) const;
  size_t member_count() const { return members_.size(); }
  const LinkMeter& link(size_t member) const { return members_[member].link; }

 private:
  struct Guessers {
    Locality locality;
    Windows windows;
    Regions regions;
  };

  struct Member {
    Extent blocks{};
    LinkMeter link;
    Time last_miss_end = 0;
    bool failing = false;
    std::unique_ptr<Guessers> guessers;  // null until it has proved slow
  };

  struct Wish {
    Extent blocks;
    bool is_region;
  };

  // How to cut a piece from a wish.
  struct Cut {
    uint64_t longest;  // 0 if there is no room for one
    uint64_t widest_gap;
    bool is_guess = true;
  };

  // planner.cc
  double TripOf(const Member& member) const;
  Terms TermsOf(const Member& member) const;
  Extent Learn(Extent blocks, bool missed);
  void AddWish(Wish wish);

  // planner_pieces.cc
  std::optional<Fetch> TakeFromWish(Time now, Wish& wish, Driver& driver);
  uint64_t PieceForLink(size_t member, uint64_t least, uint64_t room, Driver& driver);
  uint64_t PieceForHandles(size_t member, uint64_t piece, bool client_is_next, Driver& driver);
  std::optional<Fetch> TakePiece(Time now, Extent& rest, Driver& driver, auto cut_for);
  Fetch Begin(Time now, Extent blocks, bool in_background);

  const uint64_t block_size_;
  const bool guesses_;
  Ledger& ledger_;
  std::vector<Member> members_;
  Room room_;
  uint32_t guesses_in_flight_ = 0;
  std::vector<Wish> wishes_;  // the newest is last, and goes first
  Playlist playlist_;
  Extent replaying_{};  // what is left of the playlist's present piece
};

}  // namespace blk::planner
