#pragma once

#include <functional>
#include <span>

#include "libcache/src/key.h"
#include "mdadm/src/ssd/layout.h"

namespace blk::ssd {

// The entries that have changed since the table was last rewritten, as a chain of pages. Each
// record is a slot's number and its whole entry, and the last for a slot stands. A page is written
// once, and its seal covers the seal before it, so the chain ends at the first page that is torn
// or left from another time. This class does no I/O.
class Journal {
 public:
  // An empty one. `nonce` is random, so that no page repeats one that an earlier array left.
  Journal(const Header& header, uint64_t nonce);

  uint64_t pages() const { return pages_; }
  size_t record_size() const { return record_size_; }
  size_t records_in_page() const;

  // Adds the next page of the file and visits its records, unless the chain has ended.
  bool Replay(const Page& page, const std::function<void(Slot, const std::byte* entry)>& visit);

  // Adds a page with as many of the records as fit, and removes those from `records`.
  Page Append(std::span<const std::byte>& records);

 private:
  size_t record_size_;
  uint64_t nonce_;
  uint64_t last_seal_;
  uint64_t pages_ = 0;
};

}  // namespace blk::ssd
