// A doubly linked list of slots, threaded through a policy's nodes. The front is the oldest end.

#pragma once

#include <cstddef>
#include <utility>

#include "libcache/src/key.h"

namespace blk::policy {

struct Links {
  Slot previous;
  Slot next;
};

// A node that is on two lists at once names a different `kLinks` member for each.
template <class Node, Links Node::*kLinks = &Node::links>
class SlotList {
 public:
  explicit SlotList(Node* nodes) : nodes_(nodes) {}

  void Inherit(const SlotList& old) {
    front_ = old.front_;
    back_ = old.back_;
    size_ = old.size_;
  }

  size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }

  // These three give kNoSlot where there is none.
  Slot front() const { return front_; }
  Slot back() const { return back_; }
  Slot Next(Slot slot) const { return LinksOf(slot).next; }

  // Fetches the front's successor, so that it is at hand when it becomes the front.
  void PrefetchSecond(auto& slots) const {
    if (size_ < 2) return;
    __builtin_prefetch(&nodes_[Next(front_)]);
    slots.Prefetch(Next(front_));
  }

  void PushBack(Slot slot) { InsertBefore(kNoSlot, slot); }

  // Before kNoSlot is the back.
  void InsertBefore(Slot next, Slot slot) {
    Link({LinkBackFrom(next), next}, slot);
    ++size_;
  }

  void Remove(Slot slot) {
    const Links links = LinksOf(slot);
    LinkForwardFrom(links.previous) = links.next;
    LinkBackFrom(links.next) = links.previous;
    --size_;
  }

  Slot PopFront() {
    const Slot slot = front_;
    front_ = Next(slot);
    LinkBackFrom(front_) = kNoSlot;
    --size_;
    return slot;
  }

  void MoveToBack(Slot slot) {
    if (slot == back_) return;
    const Links links = std::exchange(LinksOf(slot), {back_, kNoSlot});
    LinkForwardFrom(links.previous) = links.next;
    LinksOf(links.next).previous = links.previous;
    LinksOf(back_).next = slot;
    back_ = slot;
  }

  // Puts `to`, with a copy of the whole node, in the place of `from`.
  void Replace(Slot from, Slot to) {
    nodes_[to] = nodes_[from];
    Link(LinksOf(from), to);
  }

 private:
  Links& LinksOf(Slot slot) const { return nodes_[slot].*kLinks; }
  Slot& LinkForwardFrom(Slot slot) { return slot == kNoSlot ? front_ : LinksOf(slot).next; }
  Slot& LinkBackFrom(Slot slot) { return slot == kNoSlot ? back_ : LinksOf(slot).previous; }

  void Link(Links links, Slot slot) {
    LinksOf(slot) = links;
    LinkForwardFrom(links.previous) = slot;
    LinkBackFrom(links.next) = slot;
  }

  Node* nodes_;
  Slot front_ = kNoSlot;
  Slot back_ = kNoSlot;
  size_t size_ = 0;
};

}  // namespace blk::policy
