#include "tester/analysis/stack_distance.h"

#include <algorithm>
#include <bit>

namespace tester {
namespace {

uint64_t CountBits(uint64_t word) { return static_cast<uint64_t>(std::popcount(word)); }

}  // namespace

void LruStack::Access(std::span<const uint64_t> pages, std::vector<uint64_t>& distances) {
  distances.resize(pages.size());
  for (size_t i = 0; i < pages.size(); ++i) {
    if (i + kPrefetchDistance < pages.size()) last_tick_.Prefetch(pages[i + kPrefetchDistance]);
    if (now_ + 1 == holes_.size() * 64) CloseHoles();
    const uint64_t last = std::exchange(last_tick_[pages[i]], ++now_);
    distances[i] = last == 0 ? kInfiniteDistance : now_ - last - MakeHole(last);
  }
}

void LruStack::ForgetIf(const std::function<bool(uint64_t page)>& forget) {
  last_tick_.EraseIf([&](uint64_t page, uint64_t tick) {
    if (!forget(page)) return false;
    MakeHole(tick);
    return true;
  });
  CloseHoles();
}

uint64_t LruStack::MakeHole(uint64_t tick) {
  uint64_t& word = holes_[tick / 64];
  uint64_t after = CountBits(word >> (tick % 64));
  word |= uint64_t{1} << (tick % 64);
  // Unlike a Fenwick tree's, this walk has a fixed length and no branch to mispredict.
  for (size_t node = holes_.size() + tick / 64; node > 1; node /= 2) {
    const uint64_t all_ones_if_left = node % 2 - 1;
    after += tree_[node ^ 1] & all_ones_if_left;
    ++tree_[node];
  }
  return after;
}

void LruStack::CloseHoles() {
  std::vector<uint64_t> holes_before(holes_.size());
  for (size_t word = 1; word < holes_.size(); ++word) {
    holes_before[word] = holes_before[word - 1] + CountBits(holes_[word - 1]);
  }
  last_tick_.ForEach([&](uint64_t /*page*/, uint64_t& tick) {
    tick -= holes_before[tick / 64] + CountBits(holes_[tick / 64] << (63 - tick % 64));
  });
  Restart(pages());
}

void LruStack::Restart(uint64_t used) {
  // At least three ticks in four are free, which pays for the next closing.
  const size_t words = std::bit_ceil(std::max<size_t>(used / 16 + 1, 64));
  holes_.assign(words, 0);
  tree_.assign(2 * words, 0);
  now_ = used;
}

}  // namespace tester
