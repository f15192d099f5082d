#include "bench/workloads.h"

#include <blkcache.h>

#include <stdexcept>

#include "bench/key_streams.h"
#include "tester/readers/trace_reader.h"

namespace bench {
namespace {

constexpr size_t kStreamLength = size_t{1} << 22;  // far longer than a small cache remembers

// Each step permutes the numbers of 48 bits, so distinct keys stay distinct.
uint64_t Scatter(uint64_t key) {
  for (int round = 0; round < 3; ++round) {
    key = (key + 1) * 0x9e3779b97f4b & BLKCACHE_MAX_BLOCK;
    key ^= key >> 24;
  }
  return key;
}

std::vector<uint64_t> Widen(const Keys& keys, KeySource source) {
  std::vector<uint64_t> wide(keys.begin(), keys.end());
  if (source == KeySource::kScattered) std::ranges::transform(wide, wide.begin(), Scatter);
  return wide;
}

std::vector<uint64_t> ReadTrace(const std::string& path, size_t slice) {
  std::vector<uint64_t> keys(kStreamLength);
  std::vector<uint8_t> writes(kStreamLength);
  const size_t count = tester::OpenTrace(path)->Read(keys, writes);
  if (count < slice) throw std::runtime_error(path + " is shorter than one turn");
  keys.resize(count - count % slice);
  for (uint64_t& key : keys) key = key <= BLKCACHE_MAX_BLOCK ? key : Scatter(key ^ key >> 48 << 32);
  return keys;
}

}  // namespace

Operation Plain(Operation operation) {
  if (operation == Operation::kCopyBatch) return Operation::kCopy;
  if (operation == Operation::kPinBatch || operation == Operation::kPart) return Operation::kPin;
  return operation;
}

std::vector<Workload> AllWorkloads() {
  using enum Operation;
  using enum KeySource;
  constexpr size_t kEntries = 65536;
  constexpr size_t kLargeEntries = size_t{1} << 22;
  constexpr Geometry kSmall = {kEntries, 256};
  constexpr Geometry kPages = {kEntries, 4096};
  constexpr Geometry kLarge = {kLargeEntries, 256};
  return {
      {{{"hit-copy-256", kCopy}, {"hit-batch-256", kCopyBatch}},
       kSmall,
       kEntries / 2,
       0.9,
       1 << 17},
      {{{"hit-scattered-256", kCopy}}, kSmall, kEntries / 2, 0.9, 1 << 17, kScattered},
      {{{"hit-pin-4k", kPin}, {"hit-pin-batch-4k", kPinBatch}, {"hit-part-4k", kPart}},
       kPages,
       kEntries / 2,
       0.9,
       1 << 17},
      {{{"miss-256", kCopyOrInsert}}, kSmall, kEntries * 16, 0.9, 1 << 15},
      {{{"miss-4k", kCopyOrInsert}}, kPages, kEntries * 16, 0.9, 1 << 14},
      {{{"trace-256", kCopyOrInsert}}, kSmall, 0, 0, 1 << 14, kTrace},
      {{{"hot-block-copy", kCopy}, {"hot-block-pin", kPin}}, kSmall, 1, 0, 1 << 16},
      {{{"insert-unpinned", kInsertNew}}, kSmall, kEntries, 0, 1 << 15},
      {{{"insert-99%-pinned", kInsertNew}},
       kSmall,
       kEntries,
       0,
       1 << 14,
       kDense,
       kEntries * 99 / 100},
      {{{"large-single", kCopy}, {"large-batch", kCopyBatch}}, kLarge, kLargeEntries, 0, 1 << 15},
  };
}

Script MakeScript(const Workload& workload, const std::string& trace) {
  if (workload.source == KeySource::kTrace) return {{}, ReadTrace(trace, workload.slice)};
  Script script;
  script.stream =
      Widen(ZipfKeys(workload.universe, workload.skew, kStreamLength, 1), workload.source);
  if (workload.universe <= workload.geometry.capacity) {
    script.fill = Widen(Shuffled(workload.universe, 1), workload.source);
  }
  return script;
}

}  // namespace bench
