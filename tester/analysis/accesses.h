#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>

namespace tester {

// Which accesses the results count. A cache is given all of them in either case.
enum class Counted { kAll, kReads };

// A view of consecutive accesses of a trace.
struct Accesses {
  uint64_t start = 0;  // the position of the first in the trace, from 0
  std::span<const uint64_t> pages;
  std::span<const uint8_t> writes;  // 1 for a write, 0 for a read

  size_t size() const { return pages.size(); }
  uint64_t end() const { return start + size(); }

  // The part at the positions from `from` up to `to`, which may be empty.
  Accesses Between(uint64_t from, uint64_t to) const {
    const auto first = static_cast<size_t>(std::clamp(from, start, end()) - start);
    const auto count = static_cast<size_t>(std::clamp(to, start + first, end()) - start) - first;
    return {start + first, pages.subspan(first, count), writes.subspan(first, count)};
  }
  Accesses Before(uint64_t position) const { return Between(0, position); }
  Accesses From(uint64_t position) const { return Between(position, end()); }

  // Calls `visit(part, is_counted)` on consecutive parts that cover all of it.
  void Split(Counted counted, auto visit) const {
    if (counted == Counted::kAll) return visit(*this, true);
    for (auto first = writes.begin(); first != writes.end();) {
      const auto last = std::find(first, writes.end(), *first == 0 ? 1 : 0);
      visit(Between(start + static_cast<uint64_t>(first - writes.begin()),
                    start + static_cast<uint64_t>(last - writes.begin())),
            *first == 0);
      first = last;
    }
  }
};

using AccessConsumer = std::function<void(const Accesses&)>;

// Room for a batch of accesses.
class BatchBuffer {
 public:
  // Large enough that handing a batch to a thread, or turning to another cache, costs little.
  static constexpr size_t kCapacity = size_t{1} << 18;

  explicit BatchBuffer(size_t capacity = kCapacity)
      : pages_(std::make_unique_for_overwrite<uint64_t[]>(capacity)),
        writes_(std::make_unique_for_overwrite<uint8_t[]>(capacity)),
        capacity_(capacity) {}

  std::span<uint64_t> pages() { return {pages_.get(), capacity_}; }
  std::span<uint8_t> writes() { return {writes_.get(), capacity_}; }

  Accesses View(uint64_t start, size_t size) const {
    return {start, {pages_.get(), size}, {writes_.get(), size}};
  }

 private:
  std::unique_ptr<uint64_t[]> pages_;
  std::unique_ptr<uint8_t[]> writes_;
  size_t capacity_;
};

}  // namespace tester
