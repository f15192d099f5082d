#include "mdadm/src/planner/locality.h"

#include <algorithm>
#include <bit>

#include "libcache/src/key.h"

namespace blk::planner {
namespace {

constexpr double kReadsRemembered = 128;
// The usual width has this many round trips in hand.
constexpr double kHeadStart = 2;

}  // namespace

bool Locality::Note(Extent blocks, uint64_t room, uint64_t width) {
  accounts_.resize(kWidths);
  bool covered = false;
  for (size_t shift = 0; shift < kWidths; ++shift) {
    Account& account = accounts_[shift];
    const uint64_t first = blocks.begin >> shift;
    const uint64_t last = (blocks.end - 1) >> shift;
    // The chunks between the two ends are read whole, and leave nothing over.
    uint64_t missing = last - std::min(first + 1, last);
    for (const uint64_t chunk : {first, last}) {
      Visit& visit = account.visits[HashKey(chunk) % account.visits.size()];
      if (shift != 0 && visit.chunk == chunk && account.fetched - visit.fetched_before <= room)
        continue;
      visit = {chunk, account.fetched};
      ++missing;
      if (first == last) break;
    }
    account.fetched += missing << shift;
    account.recent_trips = account.recent_trips * (1 - 1 / kReadsRemembered) + (missing != 0);
    account.recent_blocks =
        account.recent_blocks * (1 - 1 / kReadsRemembered) + static_cast<double>(missing << shift);
    covered |= missing == 0 && uint64_t{1} << shift == width;
  }
  return covered;
}

uint64_t Locality::BestWidth(double trip, uint64_t usual, uint64_t widest) const {
  usual = std::bit_floor(std::clamp<uint64_t>(usual, 1, std::max<uint64_t>(widest, 1)));
  uint64_t best = usual;
  double least = 0;
  for (size_t shift = 0; shift < accounts_.size() && (shift == 0 || widest >> shift != 0);
       ++shift) {
    const uint64_t width = uint64_t{1} << shift;
    const double trips = accounts_[shift].recent_trips - (width == usual ? kHeadStart : 0);
    const double cost = trips * trip + accounts_[shift].recent_blocks;
    if (shift != 0 && cost >= least) continue;
    best = width;
    least = cost;
  }
  return best;
}

}  // namespace blk::planner
