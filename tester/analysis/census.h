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
  Census(uint64_t warmup, size_t max_words) : warmup_(warmup), max_words_(max_words) {}

  void Add(const Accesses& accesses) {
    if (!pages_) return;
    pages_->Add(accesses.Before(warmup_).pages);
    if (accesses.start < warmup_) pages_in_warmup_ = pages_->size();
    pages_->Add(accesses.From(warmup_).pages);
    if (pages_->words() > max_words_) pages_.reset();
  }

  std::optional<uint64_t> distinct_pages() const {
    return pages_ ? std::optional(pages_->size()) : std::nullopt;
  }
  // Those after the warm-up.
  std::optional<uint64_t> first_uses() const {
    return pages_ ? std::optional(pages_->size() - pages_in_warmup_) : std::nullopt;
  }

 private:
  uint64_t warmup_;
  size_t max_words_;
  std::optional<PageSet> pages_ = PageSet();
  uint64_t pages_in_warmup_ = 0;
};

}  // namespace tester
