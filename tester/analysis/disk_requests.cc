#include "tester/analysis/disk_requests.h"

#include <blkcache.h>
#include <fmt/core.h>

#include <algorithm>

#include "mdadm/src/planner/extent_set.h"

namespace tester {

std::optional<DiskRequest> NextDiskRequest(TraceReader& trace) {
  const KeyRun run = trace.ReadRun();
  if (run.count == 0) return std::nullopt;
  // The readers give words, and the pages of every disk but the first, keys beyond this.
  const uint64_t limit = std::min<uint64_t>(BLKCACHE_MAX_BLOCK + 1, INT64_MAX / trace.page_size());
  if (run.first < limit && run.count <= limit - run.first) {
    return DiskRequest{{run.first, run.first + run.count}, run.write};
  }
  throw InputError(
      trace.name(),
      fmt::format(
          "this needs a trace of one disk, with page numbers below {}, but {} is on another "
          "disk, is no number or is too large",
          limit, Quoted(trace.Describe(std::max(run.first, limit)))));
}

std::vector<DiskRequest> AllDiskRequests(TraceReader& trace) {
  std::vector<DiskRequest> requests;
  while (const std::optional<DiskRequest> next = NextDiskRequest(trace)) requests.push_back(*next);
  return requests;
}

uint64_t CountDistinctPages(const std::vector<DiskRequest>& requests) {
  blk::planner::ExtentSet pages;
  for (const DiskRequest& request : requests) pages.Add(request.pages);
  return pages.size();
}

}  // namespace tester
