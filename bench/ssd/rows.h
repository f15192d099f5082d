// The rows of ssd_bench. Each is one line here and one in ssd_bench.cc.

#pragma once

#include <algorithm>
#include <cstdint>
#include <string>

namespace ssd_bench {

struct Setup {
  uint64_t Capped(uint64_t size) const { return std::min(size, largest); }

  std::string path;               // for the level, in an empty folder
  uint64_t largest = UINT64_MAX;  // of the levels that are really written
  uint64_t simulated = uint64_t{1} << 40;
};

// speed_rows.cc
void ReportSsdHits(const Setup& setup);
void ReportCosts(const Setup& setup);
void ReportReopening(const Setup& setup);
void ReportRestart(const Setup& setup);

// keeping_rows.cc
void ReportSecondCopy(const Setup& setup);
void ReportHotBlocks(const Setup& setup);
void ReportBackup(const Setup& setup);
void ReportSlowFlush(const Setup& setup);

void ReportFills(const Setup& setup);
void ReportResizing(const Setup& setup);
void ReportTerabyte(const Setup& setup);
void ReportLines(const Setup& setup);

}  // namespace ssd_bench
