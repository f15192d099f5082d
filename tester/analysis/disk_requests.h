// A trace as whole requests to one disk, for the analyses in which a page's place matters.

#pragma once

#include <optional>
#include <vector>

#include "jbod/src/device.h"
#include "tester/readers/trace_reader.h"

namespace tester {

struct DiskRequest {
  blk::jbod::Extent pages;
  bool write = false;
};

// Nothing at the trace's end. Throws InputError for a page that no array could have: one on a
// second disk, one that is named by a word, or one that lies too far out.
std::optional<DiskRequest> NextDiskRequest(TraceReader& trace);

std::vector<DiskRequest> AllDiskRequests(TraceReader& trace);

uint64_t CountDistinctPages(const std::vector<DiskRequest>& requests);

}  // namespace tester
