// A cache without blocks: it only knows which pages it holds, and which of them are dirty.

#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "tester/analysis/accesses.h"

namespace tester {

// Arrays with a value for each level run from the base to the top.
inline constexpr size_t kLevelCount = 3;
using PerLevel = std::array<uint64_t, kLevelCount>;

// What the counters of an array with an SSD level would be, in pages. The first three are of reads.
struct SsdCounts {
  uint64_t memory_hits = 0;
  uint64_t ssd_hits = 0;
  uint64_t member_reads = 0;
  uint64_t fills = 0;
};

struct Counts {
  PerLevel level_hits = {};  // a cache without levels is all base
  uint64_t writebacks = 0;
  SsdCounts ssd;

  uint64_t hits() const { return level_hits[0] + level_hits[1] + level_hits[2]; }

  Counts& operator+=(const Counts& other) {
    for (size_t level = 0; level < kLevelCount; ++level) {
      level_hits[level] += other.level_hits[level];
    }
    writebacks += other.writebacks;
    ssd.memory_hits += other.ssd.memory_hits;
    ssd.ssd_hits += other.ssd.ssd_hits;
    ssd.member_reads += other.ssd.member_reads;
    ssd.fills += other.ssd.fills;
    return *this;
  }
};

// What one access did.
struct Outcome {
  Counts counts;
  std::array<std::optional<uint64_t>, kLevelCount> victims;

  bool hit() const { return counts.hits() != 0; }
};

// Give it every access of a trace, in order, through either Run alone or Step and Skip.
class SimulatedCache {
 public:
  virtual ~SimulatedCache() = default;

  virtual Counts Run(const Accesses& accesses) = 0;

  // Slower than Run, but names the victims.
  virtual Outcome Step(uint64_t page, bool write) = 0;

  // Passes over an access that a level above this one has served.
  virtual void Skip() {}
};

// A cache made of others. Which of them sees an access depends on the rest, so they take one access
// at a time.
class SteppedCache : public SimulatedCache {
 public:
  Counts Run(const Accesses& accesses) final {
    Counts counts;
    for (size_t i = 0; i < accesses.size(); ++i) {
      counts += Step(accesses.pages[i], accesses.writes[i] != 0).counts;
    }
    return counts;
  }
};

}  // namespace tester
