#include "mdadm/src/ssd/write_history.h"

#include <algorithm>
#include <set>
#include <utility>

namespace blk::ssd {

bool WriteHistory::Settle(const Regions& regions,
                          const std::function<bool(uint64_t offset)>& is_held) {
  std::vector<Notes> settled;
  for (size_t region = 0; region < notes_.size(); ++region) {
    if (notes_[region].order != 0 && regions[region]) {
      settled.push_back(std::exchange(notes_[region], {}));
    }
  }
  if (settled.empty()) return false;
  std::ranges::sort(settled, std::greater(), &Notes::order);

  std::vector<uint64_t> all;
  for (const Notes& notes : settled) {
    all.insert(all.end(), {notes.last, notes.last_kept, notes.first});
  }
  all.insert(all.end(), offsets_.begin(), offsets_.end());

  offsets_.clear();
  std::set<uint64_t> seen;
  // The very latest stay even if they are not held, as a read may yet bring in what they changed.
  constexpr size_t kAlwaysKept = 4;
  for (size_t at = 0; at < all.size() && offsets_.size() < kAlwaysKept; ++at) {
    if (seen.insert(all[at]).second) offsets_.push_back(all[at]);
  }
  for (const bool held : {true, false}) {
    for (size_t at = 0; at < all.size() && offsets_.size() < kMostWritten; ++at) {
      if (is_held(all[at]) == held && seen.insert(all[at]).second) offsets_.push_back(all[at]);
    }
  }
  return true;
}

}  // namespace blk::ssd
