#include "tester/commands/pricing.h"

#include <fmt/core.h>

#include <algorithm>

#include "tester/analysis/parallel.h"
#include "tester/analysis/timed_cache.h"
#include "tester/cli/quantities.h"

namespace tester {
namespace {

// Fills in the defaults, and refuses what no array could be.
void CompletePlan(PricingPlan& plan, uint64_t page_size) {
  if (page_size > BLKCACHE_MAX_BLOCK_SIZE) {
    throw UsageError("--page-size: with --latency, a page is at most 16 MiB");
  }
  for (const CacheDesign& design : plan.designs) {
    if (!design.IsOpt() && !design.HasLevels()) continue;
    throw UsageError(
        fmt::format("--latency runs the real cache, which has no policy {}", design.Label()));
  }
  if (plan.designs.empty()) plan.designs = {"adaptive"};
  if (plan.sizes.empty()) {
    for (const char* size : {"64MiB", "256MiB", "1GiB"}) plan.sizes.push_back(ParseCacheSize(size));
  }
  CheckSizes(plan.sizes, page_size);
}

// For each policy and size, one that guesses and then one that does not.
std::vector<TimedDesign> PairsOfDesigns(const PricingPlan& plan, uint64_t page_size,
                                        const std::vector<DiskRequest>& requests) {
  const bool needs_count = std::ranges::any_of(plan.sizes, &CacheSize::NeedsDistinctPages);
  const std::vector<uint64_t> sizes =
      ResolveSizes(plan.sizes, page_size, needs_count ? CountDistinctPages(requests) : 0);
  if (const uint64_t largest = std::ranges::max(sizes); largest > BLKCACHE_MAX_CAPACITY) {
    throw UsageError(
        fmt::format("--size: a cache holds 1 to {} pages, not {}", BLKCACHE_MAX_CAPACITY, largest));
  }
  uint64_t disk_pages = 0;
  for (const DiskRequest& request : requests) disk_pages = std::max(disk_pages, request.pages.end);

  std::vector<TimedDesign> designs;
  for (const CacheDesign& design : plan.designs) {
    for (const uint64_t size : sizes) {
      for (const bool guesses : {true, false}) {
        designs.push_back({plan.link, page_size, size, disk_pages, design.policy, guesses});
      }
    }
  }
  return designs;
}

Table PriceTable(const std::string& trace, const std::vector<TimedDesign>& designs,
                 const std::vector<TimedTotals>& totals) {
  Table table{{{"trace", ""},
               {"policy", "Policy"},
               {"size", "", Unit::kCount},
               {"", "Size", Unit::kCount},
               {"seconds", "Time", Unit::kSeconds},
               {"requests", "Requests", Unit::kCount},
               {"bytes", "Bytes", Unit::kCount},
               {"seconds_without_guessing", "Time without guessing", Unit::kSeconds},
               {"requests_without_guessing", "Requests", Unit::kCount},
               {"bytes_without_guessing", "Bytes", Unit::kCount}},
              {}};
  for (size_t i = 0; i < designs.size(); i += 2) {
    const TimedDesign& design = designs[i];
    const TimedTotals& with = totals[i];
    const TimedTotals& without = totals[i + 1];
    table.rows.push_back({trace, design.policy, design.cache_blocks,
                          FormatPages(design.cache_blocks, design.block_size), with.seconds,
                          with.requests, with.bytes, without.seconds, without.requests,
                          without.bytes});
  }
  return table;
}

std::string DescribeLink(const LinkModel& link) {
  const std::string each = link.connection_bandwidth == 0
                               ? ""
                               : fmt::format(" of {:g} MB/s", link.connection_bandwidth / 1e6);
  return fmt::format("Disk: {:g} ms a request, and {:g} MB/s over {} connections{}",
                     link.latency * 1e3, link.bandwidth / 1e6, link.connections, each);
}

}  // namespace

void PrintPrices(PricingPlan plan, const TraceFlags& trace_flags, const ResultFlags& result_flags) {
  const std::unique_ptr<TraceReader> trace = trace_flags.Open();
  CompletePlan(plan, trace->page_size());
  const std::vector<DiskRequest> requests = AllDiskRequests(*trace);
  const std::vector<TimedDesign> designs = PairsOfDesigns(plan, trace->page_size(), requests);
  std::vector<TimedTotals> totals(designs.size());
  ParallelFor(plan.jobs, designs.size(),
              [&](size_t i) { totals[i] = TimedCache(designs[i]).Run(requests); });

  const LinkModel& link = plan.link;
  Section section;
  section.notes = WithTraceNotes(
      *trace, {DescribeLink(link), "Requests in the trace: " + FormatCount(requests.size())});
  section.table = PriceTable(trace_flags.Name(*trace), designs, totals);
  NamedCells summary = trace_flags.Summary(*trace);
  const Cell each = link.connection_bandwidth != 0 ? Cell(link.connection_bandwidth) : Cell();
  summary.insert(summary.end(), {{"latency", link.latency},
                                 {"bandwidth", link.bandwidth},
                                 {"connection_bandwidth", each},
                                 {"connections", uint64_t{link.connections}}});
  result_flags.Print({"", {std::move(section)}}, summary);
}

}  // namespace tester
