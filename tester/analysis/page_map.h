// A growing hash table from pages to numbers, for the analyses that remember every page.

#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace tester {

// How many accesses ahead of the current one a loop should prefetch.
inline constexpr size_t kPrefetchDistance = 16;

// Any page can be a key. A value of 0 means that the page is absent.
class PageMap {
 public:
  size_t size() const { return size_; }

  void Prefetch(uint64_t page) const { __builtin_prefetch(&entries_[Home(page)]); }

  // The page's value, which is 0 for a new page and must then be set before the next call.
  uint64_t& operator[](uint64_t page) {
    Entry* entry = Probe(page);
    if (entry->value != 0) return entry->value;
    if (++size_ > entries_.size() / 4 * 3) {
      Rehash(bits_ + 1);
      entry = Probe(page);
    }
    entry->page = page;
    return entry->value;
  }

  // Calls visit(page, value) for each page. It may change the value, but not to 0.
  template <typename Visit>
  void ForEach(Visit visit) {
    for (Entry& entry : entries_) {
      if (entry.value != 0) visit(entry.page, entry.value);
    }
  }

  template <typename Predicate>
  void EraseIf(Predicate erase) {
    ForEach([&](uint64_t page, uint64_t& value) {
      if (!erase(page, value)) return;
      value = 0;
      --size_;
    });
    Rehash(bits_);
  }

 private:
  struct Entry {
    uint64_t page = 0;
    uint64_t value = 0;
  };

  // Two rounds, since one multiplication leaves some strides in clusters.
  size_t Home(uint64_t page) const {
    constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
    const uint64_t product = page * kGoldenRatio;
    return static_cast<size_t>(((product ^ (product >> 32)) * kGoldenRatio) >> (64 - bits_));
  }

  Entry* Probe(uint64_t page) {
    const size_t mask = (size_t{1} << bits_) - 1;
    size_t i = Home(page);
    while (entries_[i].page != page && entries_[i].value != 0) i = (i + 1) & mask;
    return &entries_[i];
  }

  void Rehash(int bits) {
    bits_ = bits;
    for (const Entry& entry : std::exchange(entries_, std::vector<Entry>(size_t{1} << bits))) {
      if (entry.value != 0) *Probe(entry.page) = entry;
    }
  }

  int bits_ = 8;
  size_t size_ = 0;
  std::vector<Entry> entries_ = std::vector<Entry>(size_t{1} << bits_);
};

}  // namespace tester
