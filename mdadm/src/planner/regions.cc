#include "mdadm/src/planner/regions.h"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

namespace blk::planner {
namespace {

// Regions are aligned powers of two, between these multiples of a round trip's blocks.
constexpr double kSmallestInTrips = 1.0 / 3;
constexpr double kLargestInTrips = 32;
// The link is mostly idle while a client waits, so its time is worth only a part of the client's.
constexpr double kRent = 0.2;
// In round trips. A cold start must buy several of the largest regions before any can pay.
constexpr double kRegionCredit = 64;
// A small cache gets less, since it evicts older purchases before they can pay.
constexpr double kCreditInRooms = 2;
constexpr double kLeastRegionCredit = 4;
constexpr size_t kMissesRemembered = 512;
constexpr size_t kMostExtents = 1024;

}  // namespace

Regions::Regions() : credit_(kRegionCredit) {}

std::vector<Extent> Regions::NoteMiss(Extent blocks, const Terms& terms) {
  if (pretending_ && CountLacking(blocks) == 0) {
    NoteSaving();
    return {};
  }
  const double price_of_room = terms.price * static_cast<double>(terms.room);
  credit_.LimitTo(std::max(kCreditInRooms * price_of_room, kLeastRegionCredit));
  if (pretending_ && credit_.is_good()) held_ = held_before_ = {};
  pretending_ = !credit_.is_good();

  if (misses_.size() < kMissesRemembered) misses_.emplace_back();
  misses_[miss_count_++ % kMissesRemembered] = blocks.begin;
  // Two blocks share an aligned region of 2^n blocks if they differ only in their low n bits.
  std::array<uint32_t, 65> misses_by_bits{};
  for (const uint64_t miss : misses_) ++misses_by_bits[std::bit_width(miss ^ blocks.begin)];

  const double largest =
      std::min(kLargestInTrips * terms.trip, static_cast<double>(terms.room) / 2);
  std::vector<Extent> chosen;
  uint32_t misses = misses_by_bits[0];
  for (size_t bits = 1; static_cast<double>(uint64_t{1} << bits) <= largest; ++bits) {
    const uint64_t size = uint64_t{1} << bits;
    misses += misses_by_bits[bits];
    if (misses < 2 || size <= terms.width ||
        static_cast<double>(size) < kSmallestInTrips * terms.trip)
      continue;
    const uint64_t begin = blocks.begin / size * size;
    const Extent region{std::max(begin, terms.member.begin),
                        std::min(begin + size, terms.member.end)};
    const auto rest = static_cast<double>(CountLacking(region));
    if (rest != 0 && misses * terms.worth >= kRent * rest) chosen.insert(chosen.begin(), region);
  }
  if (!pretending_ || chosen.empty()) return chosen;
  NotePurchase(CountLacking(chosen.front()), terms);
  NoteHeld(chosen.front(), terms.room);
  return {};
}

uint64_t Regions::CountLacking(Extent region) const {
  uint64_t count = 0;
  held_.ForEachGap(region, [&](Extent gap) { count += held_before_.CountAbsent(gap); });
  return count;
}

void Regions::NoteHeld(Extent blocks, uint64_t room) {
  if (held_.size() + held_.CountAbsent(blocks) > room / 2 || held_.extent_count() >= kMostExtents) {
    held_before_ = std::exchange(held_, {});
  }
  held_.Add(blocks);
}

}  // namespace blk::planner
