#include "mdadm/src/ssd/past_streams.h"

#include <algorithm>
#include <cstring>

namespace blk::ssd {

void PastStreams::Restore(const Page& page, uint64_t generation) {
  if (!IsSealed(page.bytes, generation)) return;
  uint64_t time = 0;
  std::memcpy(&time, page.bytes.data(), sizeof time);
  std::memcpy(runs_.data(), &page.bytes[sizeof time], sizeof runs_);
  time_ = time;
  std::ranges::copy_if(runs_, std::back_inserter(earlier_),
                       [](const Run& run) { return run.begin < run.end; });
}

bool PastStreams::Revisits(jbod::Extent bytes, uint64_t size) {
  constexpr uint64_t kGap = 16 << 20;  // a stream's requests come out of order, and some go unnoted
  const uint64_t now = time_.fetch_add(bytes.size(), std::memory_order_relaxed) + bytes.size();
  if (const std::unique_lock guard(mutex_, std::try_to_lock); guard) {
    const auto leads_here = [&](const Run& run) {
      return run.begin < run.end && run.end <= bytes.end && bytes.begin <= run.end + kGap;
    };
    const auto run = std::find_if(runs_.begin(), runs_.end() - 1, leads_here);
    *run = {leads_here(*run) ? std::min(run->begin, bytes.begin) : bytes.begin, bytes.end, now};
    std::rotate(runs_.begin(), run, run + 1);
    is_stored_ = false;
  }
  return std::ranges::any_of(earlier_, [&](const Run& run) {
    const bool overlaps = run.begin < bytes.end && bytes.begin < run.end;
    return overlaps && now - run.time + (run.end - std::min(bytes.end, run.end)) <= size;
  });
}

std::optional<Page> PastStreams::TakePage(uint64_t generation) {
  const std::lock_guard guard(mutex_);
  if (is_stored_.exchange(true)) return std::nullopt;
  Page page;
  const uint64_t time = time_;
  std::memcpy(page.bytes.data(), &time, sizeof time);
  std::memcpy(&page.bytes[sizeof time], runs_.data(), sizeof runs_);
  Seal(page.bytes, generation);
  return page;
}

}  // namespace blk::ssd
