// Prints the race's table, and how its ratios stand against the targets.

#pragma once

#include <vector>

#include "bench/peer_race.h"

namespace bench {

void PrintHeader(const RaceOptions& options);
void PrintRow(const RaceOptions& options, const RowResult& row);
void PrintHugePages(const std::vector<RowResult>& rows);
void PrintTargets(const std::vector<RowResult>& rows);

}  // namespace bench
