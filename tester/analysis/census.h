#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "tester/analysis/accesses.h"
#include "tester/analysis/page_set.h"

namespace tester {

// Counts a trace's distinct pages, and gives up if that takes more than `max_words` of a PageSet.
class Census {
 public:
  Census(uint64_t warmup, size_t max_words, Counted counted = Counted::kAll)
      : warmup_(warmup), max_words_(max_words), counted_(counted) {}

  void Add(const Accesses& accesses) {
    AddPages(accesses.Before(warmup_));
    accesses.From(warmup_).Split(counted_, [&](const Accesses& part, bool is_counted) {
      const uint64_t added = AddPages(part);
      if (!is_counted) return;
      accesses_ += part.size();
      first_uses_ += added;
    });
    if (pages_ && pages_->words() > max_words_) pages_.reset();
  }

  std::optional<uint64_t> distinct_pages() const {
    return pages_ ? std::optional(pages_->size()) : std::nullopt;
  }

  // These two are of the counted accesses after the warm-up.
  uint64_t accesses() const { return accesses_; }
  std::optional<uint64_t> first_uses() const {
    return pages_ ? std::optional(first_uses_) : std::nullopt;
  }

 private:
  // Returns how many of them are new.
  uint64_t AddPages(const Accesses& accesses) {
    if (!pages_) return 0;
    const uint64_t before = pages_->size();
    pages_->Add(accesses.pages);
    return pages_->size() - before;
  }

  uint64_t warmup_;
  size_t max_words_;
  Counted counted_;
  std::optional<PageSet> pages_ = PageSet();
  uint64_t accesses_ = 0;
  uint64_t first_uses_ = 0;
};

}  // namespace tester
