#pragma once

#include <cstdint>
#include <cstdlib>
#include <string>
#include <string_view>
#include <vector>

#include "tester/readers/trace_reader.h"
#include "tests/tester/readers/memory_file.h"

struct Outcome {
  std::string format;  // Empty if the trace was refused.
  std::vector<uint64_t> keys;
  std::vector<uint8_t> writes;
  bool whole = false;

  bool operator==(const Outcome&) const = default;
};

// Reads the first accesses, since one line may stand for millions. `batch` is a power of two. Any
// exception but InputError escapes, and counts as a crash.
inline Outcome ReadTrace(std::string_view bytes, const tester::TraceOptions& options,
                         size_t batch) {
  constexpr size_t kMostAccesses = 512;
  const MemoryFile file(bytes);
  try {
    const auto reader = tester::OpenTrace(file.path(), options);
    Outcome outcome{std::string(reader->format()), std::vector<uint64_t>(kMostAccesses),
                    std::vector<uint8_t>(kMostAccesses)};
    size_t count = 0;
    while (count < kMostAccesses && !outcome.whole) {
      const size_t got = reader->Read(std::span(outcome.keys).subspan(count, batch),
                                      std::span(outcome.writes).subspan(count, batch));
      count += got;
      outcome.whole = got < batch;
      if (got > 0) reader->Describe(outcome.keys[count - 1]);
    }
    reader->roles();
    outcome.keys.resize(count);
    outcome.writes.resize(count);
    return outcome;
  } catch (const tester::InputError&) {
    return {};
  }
}
