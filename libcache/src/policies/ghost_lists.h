// Exact history: queues of the keys of evicted blocks, with a value for each. A key is on one queue
// at most. GhostFilter is smaller and faster, where a rare mistake does no harm.

#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "libcache/src/index.h"
#include "libcache/src/policies/slot_list.h"

namespace blk::policy {

template <size_t kLists>
class GhostLists {
 public:
  struct Ghost {
    size_t list;
    uint64_t value;  // below 2^56
  };

  // Holds `limit` ghosts in all, which must be at least 1.
  explicit GhostLists(size_t limit)
      : entries_(limit),
        buckets_(Index::BucketsFor(limit)),
        index_(buckets_.data(), Index::BucketsFor(limit)),
        unused_(entries_.data()),
        lists_(MakeLists(std::make_index_sequence<kLists>())) {
    for (Slot entry = 0; entry < limit; ++entry) unused_.PushBack(entry);
  }

  size_t HeapBytes() const {
    return entries_.size() * sizeof(Entry) + buckets_.size() * sizeof(Index::Bucket);
  }

  size_t size(size_t list) const { return lists_[list].size(); }

  // At the limit, the longest queue makes room.
  void Add(Key key, Ghost ghost) {
    if (unused_.empty()) {
      Forget(std::ranges::max_element(lists_, {}, &List::size)->front());
    }
    const Slot entry = unused_.PopFront();
    entries_[entry] = {key, ghost.value << kListBits | ghost.list, {}};
    lists_[ghost.list].PushBack(entry);
    index_.Insert(HashKey(key), entry);
  }

  // Finds and forgets the key.
  std::optional<Ghost> Take(Key key) {
    const Slot entry = index_.Find(HashKey(key), [&](Slot at) { return entries_[at].key == key; });
    if (entry == kNoSlot) return std::nullopt;
    const Ghost ghost = GhostIn(entry);
    Forget(entry);
    return ghost;
  }

  // Requires that the queue is not empty.
  void ForgetOldest(size_t list) { Forget(lists_[list].front()); }

 private:
  static constexpr int kListBits = 8;

  struct Entry {
    Key key;
    uint64_t value_and_list;
    Links links;
  };
  using List = SlotList<Entry>;

  template <size_t... kEach>
  std::array<List, kLists> MakeLists(std::index_sequence<kEach...> /*each*/) {
    return {(static_cast<void>(kEach), List(entries_.data()))...};
  }

  Ghost GhostIn(Slot entry) const {
    const uint64_t packed = entries_[entry].value_and_list;
    return {packed % (1 << kListBits), packed >> kListBits};
  }

  void Forget(Slot entry) {
    index_.Erase(HashKey(entries_[entry].key), entry);
    lists_[GhostIn(entry).list].Remove(entry);
    unused_.PushBack(entry);
  }

  std::vector<Entry> entries_;
  std::vector<Index::Bucket> buckets_;
  Index index_;
  List unused_;
  std::array<List, kLists> lists_;
};

}  // namespace blk::policy
