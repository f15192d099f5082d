// What the planner wishes for.

#include "mdadm/src/planner/planner.h"

#include <algorithm>
#include <utility>

namespace blk::planner {
namespace {

// In round trips' worth of blocks. The first adds under a tenth to a miss, and the second a
// quarter.
constexpr double kUsualWidth = 1.0 / 11;
constexpr double kWidestMiss = 1.0 / 4;
// A miss waits for its bytes, on one connection, and the user pays for them.
constexpr double kWeightOfAMissedByte = 2;
// Guesses in the background may fetch so many round trips' worth for each one that they save.
constexpr double kTripsForATrip = 3;
// With fewer bytes in a round trip, a member counts as local.
constexpr uint64_t kLeastTripBytes = 16 << 10;
constexpr size_t kMostWishes = 64;

}  // namespace

Planner::Planner(const Setup& setup, Ledger& ledger)
    : block_size_(setup.block_size), guesses_(setup.guesses), ledger_(ledger) {
  uint64_t begin = 0;
  for (const uint64_t end : setup.member_ends) {
    members_.emplace_back().blocks = {std::exchange(begin, end), end};
  }
}

size_t Planner::MemberOf(uint64_t block) const {
  const auto end_of = [](const Member& member) { return member.blocks.end; };
  const auto member = std::ranges::upper_bound(members_, block, {}, end_of);
  return static_cast<size_t>(member - members_.begin());
}

double Planner::TripOf(const Member& member) const {
  return static_cast<double>(member.link.trip_bytes()) / static_cast<double>(block_size_);
}

Terms Planner::TermsOf(const Member& member) const {
  const double trip = std::max(TripOf(member), 1.0);
  const double worth = trip / member.link.client_depth();
  const uint64_t widest = std::min(static_cast<uint64_t>(kWidestMiss * worth), room_.in_memory / 8);
  const auto usual = static_cast<uint64_t>(kUsualWidth * worth);
  return {
      .member = member.blocks,
      .trip = trip,
      .worth = worth,
      .price = (1 / kTripsForATrip + member.link.slowdown()) / worth,
      .room = room_.in_all,
      .least = LinkMeter::kShortestLongRead / block_size_,
      .width = member.guessers->locality.BestWidth(worth / kWeightOfAMissedByte, usual, widest)};
}

// Returns what a miss of these blocks should fetch.
Extent Planner::Learn(Extent blocks, bool missed) {
  if (const std::optional<Extent> piece = playlist_.Note(blocks.begin)) return *piece;
  const size_t index = MemberOf(blocks.begin);
  Member& member = members_[index];
  if (!guesses_ || member.link.trip_bytes() < kLeastTripBytes) return blocks;
  if (!member.guessers) member.guessers = std::make_unique<Guessers>();
  auto& [locality, windows, regions] = *member.guessers;

  const Terms terms = TermsOf(member);
  const Windows::Advice stream = windows.Note(blocks, terms);
  const bool is_scattered =
      !stream.in_stream && !locality.Note(blocks, terms.room / 2, terms.width);
  if (missed && !stream.in_stream) {
    for (const Extent region : regions.NoteMiss(blocks, terms)) {
      // Reads tend to go forward.
      AddWish({{region.begin, blocks.begin}, true});
      AddWish({{blocks.begin, region.end}, true});
    }
  } else if (!missed && is_scattered) {
    regions.NoteSaving();
  }
  if (regions.is_pretending()) {
    std::erase_if(wishes_, [&](const Wish& wish) {
      return wish.is_region && MemberOf(wish.blocks.begin) == index;
    });
  }
  AddWish({stream.fetch, false});
  return {blocks.begin / terms.width * terms.width,
          (blocks.end + terms.width - 1) / terms.width * terms.width};
}

void Planner::AddWish(Wish wish) {
  if (wish.blocks.size() == 0) return;
  for (const Wish& older : wishes_) {
    const bool is_same_window = !wish.is_region && !older.is_region &&
                                older.blocks.end == wish.blocks.begin &&
                                MemberOf(older.blocks.begin) == MemberOf(wish.blocks.begin);
    if (is_same_window) wish.blocks.begin = older.blocks.begin;
  }
  std::erase_if(wishes_, [&](const Wish& older) {
    return older.is_region == wish.is_region && older.blocks.begin >= wish.blocks.begin &&
           older.blocks.end <= wish.blocks.end;
  });
  if (wishes_.size() == kMostWishes) wishes_.erase(wishes_.begin());
  wishes_.push_back(wish);
}

Fetch Planner::Miss(Time now, Extent blocks, uint64_t longest, Driver& driver) {
  const Member& member = members_[MemberOf(blocks.begin)];
  const Extent wanted = Learn(blocks, true);
  // A window that had this miss has no more use for what lies behind it.
  for (Wish& wish : wishes_) {
    const bool has_it = wish.blocks.begin < blocks.end && blocks.begin < wish.blocks.end;
    if (!wish.is_region && has_it) wish.blocks.begin = std::min(blocks.end, wish.blocks.end);
  }
  std::erase_if(wishes_, [](const Wish& wish) { return wish.blocks.size() == 0; });
  const auto claim = [&](uint64_t block) {
    const bool may = blocks.size() < longest && block >= member.blocks.begin &&
                     block < member.blocks.end && !member.failing && ledger_.budget_left() != 0;
    if (!may || !driver.Claim(block)) return false;
    ledger_.NoteGuessed({block, block + 1});
    return true;
  };
  while (blocks.end < wanted.end && claim(blocks.end)) ++blocks.end;
  while (blocks.begin > wanted.begin && claim(blocks.begin - 1)) --blocks.begin;
  return Begin(now, blocks, false);
}

}  // namespace blk::planner
