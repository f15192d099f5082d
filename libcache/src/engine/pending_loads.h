// The read-through loads that are running in one shard. The records live on the stacks of the
// threads concerned, so a load allocates nothing. Guarded by the shard's lock.

#pragma once

#include "libcache/src/engine/wait_list.h"
#include "libcache/src/key.h"

namespace blk::engine {

struct PendingLoad {
  const Key key;
  // A write or an erase of the key came after the load began, so its bytes may be out of date.
  bool overtaken = false;
  WaitList waiters{};
  PendingLoad* next = nullptr;
};

class alignas(64) PendingLoads {
 public:
  PendingLoad* Find(Key key) const {
    PendingLoad* load = first_;
    while (load != nullptr && load->key != key) load = load->next;
    return load;
  }

  void Add(PendingLoad& load) {
    load.next = first_;
    first_ = &load;
  }

  // Takes the loads of keys in [first, last] off the list, so that no later lookup joins them.
  void Overtake(Key first, Key last) {
    for (PendingLoad** link = &first_; *link != nullptr;) {
      PendingLoad& load = **link;
      if (first <= load.key && load.key <= last) {
        load.overtaken = true;
        *link = load.next;
      } else {
        link = &load.next;
      }
    }
  }

  // Moves every load to the other list that `list_for(key)` points to.
  void MoveEach(auto list_for) {
    while (PendingLoad* load = first_) {
      first_ = load->next;
      list_for(load->key)->Add(*load);
    }
  }

 private:
  PendingLoad* first_ = nullptr;
};

}  // namespace blk::engine
