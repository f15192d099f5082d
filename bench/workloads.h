// What the caches are asked to do in the race.

#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace bench {

struct Geometry {
  size_t capacity;
  size_t block_size;
};

enum class Operation { kCopy, kCopyBatch, kPin, kPinBatch, kPart, kCopyOrInsert, kInsertNew };

// What a cache does that lacks the call for `operation`.
Operation Plain(Operation operation);

struct Row {
  std::string name;
  Operation operation;
};

enum class KeySource { kDense, kScattered, kTrace };

// Its rows are played on the same caches, in alternating turns.
struct Workload {
  std::vector<Row> rows;
  Geometry geometry;
  uint32_t universe;
  double skew;
  size_t slice;  // a power of two: the operations of one thread in one turn
  KeySource source = KeySource::kDense;
  size_t pinned = 0;

  // Then only a few contenders fit in memory.
  bool IsLarge() const { return geometry.capacity * geometry.block_size >= size_t{1} << 30; }
};

std::vector<Workload> AllWorkloads();

struct Script {
  std::vector<uint64_t> fill;    // to insert at first
  std::vector<uint64_t> stream;  // whole slices, played in a loop
};

// Reads `trace` only for KeySource::kTrace.
Script MakeScript(const Workload& workload, const std::string& trace);

}  // namespace bench
