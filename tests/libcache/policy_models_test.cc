// ARC, CFLRU and LIRS against their rules as published, written with plain searches.

#include <gtest/gtest.h>

#include <algorithm>
#include <list>
#include <optional>
#include <random>
#include <set>

#include "tester/analysis/online_cache.h"

namespace {

using PageList = std::list<uint64_t>;  // oldest first
using Victim = std::optional<uint64_t>;

bool Has(const PageList& pages, uint64_t page) { return std::ranges::count(pages, page) != 0; }

uint64_t PopOldest(PageList& pages) {
  const uint64_t page = pages.front();
  pages.pop_front();
  return page;
}

// Figure 4 of the paper, case by case.
class NaiveArc {
 public:
  explicit NaiveArc(size_t capacity) : c_(capacity) {}

  Victim Access(uint64_t page, bool /*write*/) {
    Victim victim;
    const auto b1 = static_cast<double>(b1_.size());
    const auto b2 = static_cast<double>(b2_.size());
    if (Has(b1_, page)) {
      p_ = std::min(p_ + (b1 >= b2 ? 1 : b2 / b1), static_cast<double>(c_));
      victim = Replace(page);
    } else if (Has(b2_, page)) {
      p_ = std::max(p_ - (b2 >= b1 ? 1 : b1 / b2), 0.0);
      victim = Replace(page);
    } else if (!Has(t1_, page) && !Has(t2_, page)) {
      return AddUnknown(page);
    }
    for (PageList* pages : {&t1_, &t2_, &b1_, &b2_}) pages->remove(page);
    t2_.push_back(page);
    return victim;
  }

 private:
  Victim AddUnknown(uint64_t page) {
    Victim victim;
    const size_t all = t1_.size() + t2_.size() + b1_.size() + b2_.size();
    if (t1_.size() == c_) {
      victim = PopOldest(t1_);
    } else if (t1_.size() + b1_.size() == c_) {
      b1_.pop_front();
      victim = Replace(page);
    } else if (all >= c_) {
      if (all == 2 * c_) b2_.pop_front();
      victim = Replace(page);
    }
    t1_.push_back(page);
    return victim;
  }

  uint64_t Replace(uint64_t page) {
    const auto t1 = static_cast<double>(t1_.size());
    if (t1 > 0 && (t1 > p_ || (Has(b2_, page) && t1 == p_))) {
      return b1_.emplace_back(PopOldest(t1_));
    }
    return b2_.emplace_back(PopOldest(t2_));
  }

  size_t c_;
  double p_ = 0;
  PageList t1_, t2_, b1_, b2_;
};

// One LRU list, whose oldest quarter is searched for a clean page. With the overflow of a working
// region, that is the same quarter: nothing but a victim or a hit ever leaves it.
class NaiveCflru {
 public:
  explicit NaiveCflru(size_t capacity) : capacity_(capacity) {}

  Victim Access(uint64_t page, bool write) {
    Victim victim;
    if (!Has(pages_, page) && pages_.size() == capacity_) {
      const auto end = std::next(pages_.begin(), static_cast<int>(capacity_ / 4));
      const auto clean =
          std::find_if(pages_.begin(), end, [&](uint64_t old) { return !dirty_.contains(old); });
      victim = clean == end ? pages_.front() : *clean;
      pages_.remove(*victim);
      dirty_.erase(*victim);
    }
    pages_.remove(page);
    pages_.push_back(page);
    if (write) dirty_.insert(page);
    return victim;
  }

 private:
  size_t capacity_;
  PageList pages_;
  std::set<uint64_t> dirty_;
};

// The paper's stack, with pruning and no bound. The cold queue has one page.
class NaiveLirs {
 public:
  explicit NaiveLirs(size_t capacity) : capacity_(capacity) {}

  Victim Access(uint64_t page, bool /*write*/) {
    Victim victim;
    if (!hot_.contains(page)) {
      if (cold_ != page) victim = cold_;
      cold_.reset();
      if (Has(stack_, page) || hot_.size() + 1 < capacity_) {
        hot_.insert(page);
      } else {
        cold_ = page;
      }
    }
    stack_.remove(page);
    stack_.push_back(page);
    if (hot_.size() == capacity_) hot_.erase(cold_.emplace(PopOldest(stack_)));
    while (!stack_.empty() && !hot_.contains(stack_.front())) stack_.pop_front();
    return victim;
  }

 private:
  size_t capacity_;
  PageList stack_;
  std::set<uint64_t> hot_;
  Victim cold_;
};

// Draws from `pages_for(capacity)` pages, with a skew that changes now and then.
template <class Model>
void ExpectSameVictims(const char* policy, uint64_t (*pages_for)(uint64_t)) {
  for (size_t capacity = 1; capacity <= 24; ++capacity) {
    std::mt19937_64 random(capacity);
    const auto cache = tester::MakeOnlineCache(policy, capacity);
    Model model(capacity);
    const uint64_t pages = pages_for(capacity);
    int evictions = 0;
    for (int step = 0; step < 2000; ++step) {
      const uint64_t range = step / 200 % 2 == 0 ? pages : 1 + random() % pages;
      const uint64_t page = random() % range;
      const bool write = random() % 3 == 0;
      const Victim victim = model.Access(page, write);
      ASSERT_EQ(cache->Step(page, write).victims[0], victim)
          << "capacity " << capacity << ", step " << step;
      evictions += victim.has_value();
    }
    EXPECT_GT(evictions, 20);
  }
}

uint64_t ManyPages(uint64_t capacity) { return 3 * capacity + 1; }

TEST(PolicyModel, ArcFollowsItsPaper) { ExpectSameVictims<NaiveArc>("arc", ManyPages); }

TEST(PolicyModel, CflruEvictsTheOldestCleanPageOfTheOldestQuarter) {
  ExpectSameVictims<NaiveCflru>("cflru", ManyPages);
}

TEST(PolicyModel, LirsFollowsItsPaperWhileEveryGhostFits) {
  ExpectSameVictims<NaiveLirs>("lirs", [](uint64_t capacity) { return 2 * capacity; });
}

}  // namespace
