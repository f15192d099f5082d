// Exact history: queues of the keys of evicted blocks, with a value for each. A key is on one queue
// at most. GhostFilter is smaller and faster, where a rare mistake does no harm.

#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <utility>

#include "libcache/src/policies/key_chains.h"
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
      : entries_(limit, kChainsPerGhost),
        never_used_(static_cast<Slot>(limit)),
        lists_(MakeLists(std::make_index_sequence<kLists>())) {}

  // Requires that it is empty. If it has less room, the oldest ghosts are lost.
  void Inherit(const GhostLists& old) {
    for (size_t list = 0; list < kLists; ++list) {
      const List& ghosts = old.lists_[list];
      for (Slot at = ghosts.front(); at != kNoSlot; at = ghosts.Next(at)) {
        const Entry& entry = old.entries_[at];
        Add(entry.key, {list, entry.value_and_list >> kListBits});
      }
    }
  }

  size_t HeapBytes() const { return entries_.HeapBytes(); }

  size_t size(size_t list) const { return lists_[list].size(); }

  void Add(Key key, Ghost ghost) {
    if (unused_ == kNoSlot) MakeRoom();
    const Slot entry = std::exchange(unused_, entries_[unused_].links.next);
    entries_[entry].value_and_list = ghost.value << kListBits | ghost.list;
    lists_[ghost.list].PushBack(entry);
    entries_.Insert(entries_.ChainOf(key), key, entry);
  }

  // Finds and forgets the key.
  std::optional<Ghost> Take(Key key) {
    const Slot entry = entries_.Find(entries_.ChainOf(key), key);
    if (entry == kNoSlot) return std::nullopt;
    const uint64_t packed = entries_[entry].value_and_list;
    const Ghost ghost = {packed % (1 << kListBits), packed >> kListBits};
    lists_[ghost.list].Remove(entry);
    entries_.Erase(entry);
    Release(entry);
    return ghost;
  }

  // Requires that the queue is not empty.
  void ForgetOldest(size_t list) { Forget(lists_[list]); }

 private:
  static constexpr int kListBits = 8;
  static constexpr size_t kChainsPerGhost = 4;

  struct Entry : ChainedKey {
    Links links;
    uint64_t value_and_list;
  };
  using List = SlotList<Entry>;

  template <size_t... kEach>
  std::array<List, kLists> MakeLists(std::index_sequence<kEach...> /*each*/) {
    return {(static_cast<void>(kEach), List(entries_.entries()))...};
  }

  // At the limit, the longest queue gives way.
  void MakeRoom() {
    if (never_used_ != 0) return Release(--never_used_);
    Forget(*std::ranges::max_element(lists_, {}, &List::size));
  }

  void Forget(List& list) {
    const Slot entry = list.PopFront();
    entries_.Erase(entry);
    Release(entry);
  }

  void Release(Slot entry) { entries_[entry].links.next = std::exchange(unused_, entry); }

  KeyChains<Entry> entries_;
  Slot never_used_;        // the entries below it
  Slot unused_ = kNoSlot;  // the top of a stack, linked through `next`
  std::array<List, kLists> lists_;
};

}  // namespace blk::policy
