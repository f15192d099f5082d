// How the planner cuts wishes into pieces, and keeps them out of a client's way.

#include <algorithm>

#include "mdadm/src/planner/planner.h"

namespace blk::planner {
namespace {

// In round trips' worth of blocks. Twice that fills a link, as each piece first waits a latency.
constexpr double kInFlight = 2;
constexpr double kPiece = 1.0 / 2;
// It adds only an eighth to the wait of a miss that is behind it, or that reads through it.
constexpr double kShortPiece = 1.0 / 8;
constexpr uint64_t kLeastLonePiece = 64 << 10;

constexpr uint64_t kLongestPiece = 8 << 20;
constexpr uint64_t kMostBlocksInAPiece = 16384;
// What was asked for is fetched in long pieces, even from a local disk.
constexpr uint64_t kLeastAskedPiece = 1 << 20;
// A client that waits for one miss at a time leaves the link idle for moments in between.
constexpr double kTripsToBeIdle = 4;

uint64_t Whole(double blocks) { return static_cast<uint64_t>(blocks); }

}  // namespace

// `cut_for(member)` gives a Cut. A piece starts and ends with blocks that it has claimed.
std::optional<Fetch> Planner::TakePiece(Time now, Extent& rest, Driver& driver, auto cut_for) {
  while (rest.size() != 0) {
    const size_t member = MemberOf(rest.begin);
    const Cut cut = cut_for(member);
    const uint64_t longest =
        std::min(cut.longest, cut.is_guess ? ledger_.budget_left() : UINT64_MAX);
    if (longest == 0) break;
    const uint64_t limit = std::min(rest.end, members_[member].blocks.end);
    while (rest.begin < limit && !driver.Claim(rest.begin)) ++rest.begin;
    if (rest.begin == limit) continue;

    Extent piece{rest.begin, rest.begin};
    const uint64_t end = std::min(limit, piece.begin + longest);
    for (; rest.begin < end && rest.begin - piece.end <= cut.widest_gap; ++rest.begin) {
      if (piece.size() != 0 && !driver.Claim(rest.begin)) continue;
      if (cut.is_guess) {
        if (rest.begin != piece.end) ledger_.NoteReadThrough(rest.begin - piece.end);
        ledger_.NoteGuessed({rest.begin, rest.begin + 1});
      }
      piece.end = rest.begin + 1;
    }
    return Begin(now, piece, true);
  }
  return std::nullopt;
}

std::optional<Fetch> Planner::NextGuess(Time now, Driver& driver) {
  if (ledger_.budget_left() == 0) return std::nullopt;
  size_t full_member = members_.size();
  for (auto wish = wishes_.end(); wish != wishes_.begin();) {
    const size_t member = MemberOf((--wish)->blocks.begin);
    if (member == full_member) continue;
    const std::optional<Fetch> fetch = TakeFromWish(now, *wish, driver);
    if (wish->blocks.size() == 0) {
      wish = wishes_.erase(wish);
    } else {
      full_member = member;
    }
    if (fetch) return fetch;
  }
  for (;;) {
    if (replaying_.size() == 0) {
      // Shards fill unevenly, so the last of the room may not be there.
      replaying_ = playlist_.TakeNext(room_.in_all - room_.in_all / 8).value_or(Extent{});
    }
    if (replaying_.size() == 0) return std::nullopt;
    const std::optional<Fetch> fetch = TakePiece(now, replaying_, driver, [&](size_t member) {
      return Cut{PieceForLink(member, kLeastAskedPiece / block_size_, room_.in_memory, driver),
                 GapWorthReading(member)};
    });
    if (fetch || replaying_.size() != 0) return fetch;
  }
}

std::optional<Fetch> Planner::TakeFromWish(Time now, Wish& wish, Driver& driver) {
  const uint64_t begin = wish.blocks.begin;
  const std::optional<Fetch> fetch = TakePiece(now, wish.blocks, driver, [&](size_t member) {
    const uint64_t least = wish.is_region ? 1 : LinkMeter::kShortestLongRead / block_size_;
    return Cut{PieceForLink(member, least, room_.in_memory, driver), GapWorthReading(member)};
  });
  const Member& member = members_[MemberOf(begin)];
  Regions& regions = member.guessers->regions;
  if (!regions.is_pretending()) regions.NoteHeld({begin, wish.blocks.begin}, room_.in_all);
  if (fetch && wish.is_region) regions.NotePurchase(fetch->blocks.size(), TermsOf(member));
  return fetch;
}

std::optional<Fetch> Planner::TakeFromWindow(Time now, Extent& rest, uint64_t longest,
                                             bool client_is_next, Driver& driver) {
  return TakePiece(now, rest, driver, [&](size_t member) {
    return Cut{PieceForHandles(member, longest, client_is_next, driver), longest};
  });
}

std::optional<Fetch> Planner::TakeWhenIdle(Time now, Extent& rest, Driver& driver) {
  return TakePiece(now, rest, driver, [&](size_t index) {
    const Member& member = members_[index];
    const bool is_idle = member.link.client_reads() == 0 &&
                         now >= member.last_miss_end + kTripsToBeIdle * member.link.latency();
    const uint64_t least = kLeastAskedPiece / block_size_;
    return Cut{is_idle ? PieceForLink(index, least, UINT64_MAX, driver) : 0, GapWorthReading(index),
               false};
  });
}

// `room` is the cache's, for the blocks in flight and as many again.
uint64_t Planner::PieceForLink(size_t member, uint64_t least, uint64_t room, Driver& driver) {
  const LinkMeter& link = members_[member].link;
  const double trip = TripOf(members_[member]);
  const uint64_t most =
      std::min(std::max({Whole(kInFlight * trip), 2 * least, uint64_t{2}}), room / 2);
  // Where one connection is slow, it takes more and shorter pieces to fill the link.
  const double lone_trip = link.lone_trip_bytes() / static_cast<double>(block_size_);
  const double fitting =
      lone_trip == 0 ? kPiece * trip : std::clamp(2 * lone_trip, kShortPiece * trip, kPiece * trip);
  const uint64_t piece = std::clamp<uint64_t>(
      std::min({std::max(Whole(fitting), least), most / 2, kLongestPiece / block_size_}), 1,
      kMostBlocksInAPiece);
  if (link.guess_bytes() / block_size_ + piece > most + piece / 2) return 0;
  return PieceForHandles(member, piece, false, driver);
}

// One handle stays free for a client's miss. If there is only one, a miss waits for a short read.
uint64_t Planner::PieceForHandles(size_t member, uint64_t piece, bool client_is_next,
                                  Driver& driver) {
  if (members_[member].failing || guesses_in_flight_ == kMostGuesses) return 0;
  const LinkMeter& link = members_[member].link;
  const uint32_t busy = link.client_reads() + link.guesses();
  const uint32_t handles = driver.Concurrency(member, busy + 2);
  if (busy + 2 <= handles) return piece;
  if (handles > 1 || busy != 0 || client_is_next) return 0;
  return std::clamp<uint64_t>(std::max(GapWorthReading(member), kLeastLonePiece / block_size_), 1,
                              piece);
}

uint64_t Planner::GapWorthReading(size_t member) const {
  return Whole(kShortPiece * TripOf(members_[member]));
}

Fetch Planner::Begin(Time now, Extent blocks, bool in_background) {
  const size_t member = MemberOf(blocks.begin);
  const uint64_t bytes = blocks.size() * block_size_;
  const Fetch fetch{blocks, member, members_[member].link.Begin(now, bytes, in_background)};
  guesses_in_flight_ += in_background;
  return fetch;
}

void Planner::End(Time now, const Fetch& fetch, bool succeeded) {
  Member& member = members_[fetch.member];
  guesses_in_flight_ -= fetch.read.is_guess;
  member.link.End(now, fetch.read, succeeded);
  if (!fetch.read.is_guess) member.last_miss_end = now;
  if (!succeeded || !fetch.read.is_guess) member.failing = !succeeded;
}

}  // namespace blk::planner
