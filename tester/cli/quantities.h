// Numbers with units, as users type and read them. The parsers throw UsageError.

#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "tester/analysis/cache_size.h"
#include "tester/cli/flags.h"

namespace tester {

// "4096", "4KiB" or "4k". Never 0.
uint64_t ParseBytes(std::string_view text);

// "125MB" or "125MB/s", in bytes a second.
double ParseBandwidth(std::string_view text);

// "20ms", "500us" or "0.1s".
double ParseSeconds(std::string_view text);

// "1000", or a percentage below 100.
Amount ParseWarmup(std::string_view text);

// "16384" pages, "64MiB", "10%" or "auto".
CacheSize ParseCacheSize(std::string_view text);

// The same, but for the sizes that depend on a trace.
CacheSize ParseFixedSize(std::string_view text);

// -s, a list of cache sizes.
Flag& DeclareSizes(Flags& flags, std::vector<CacheSize>* sizes, std::string help);

// Refuses a size in bytes that is less than one page.
void CheckSizes(const std::vector<CacheSize>& sizes, uint64_t page_size,
                std::string_view flag = "--size");

// -j. 0, which it never sets, stands for every core.
void DeclareJobs(Flags& flags, unsigned* jobs);

// What that many pages hold: "64 MiB".
std::string FormatPages(uint64_t pages, uint64_t page_size);

}  // namespace tester
