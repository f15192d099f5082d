// Traces in memory, and tester's CSV taken apart.

#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <map>
#include <random>
#include <sstream>
#include <string>
#include <vector>

#include "tester/analysis/accesses.h"
#include "tester/readers/trace_reader.h"
#include "tests/run_command.h"

namespace tester {

struct Trace {
  size_t size() const { return pages.size(); }
  Accesses View() const { return {0, pages, writes}; }

  std::vector<uint64_t> pages;
  std::vector<uint8_t> writes;
};

// A mix of hot pages, uniform ones and sequential runs, on three disks.
inline Trace RandomTrace(uint64_t seed, size_t length, uint64_t range) {
  std::mt19937_64 random(seed);
  const uint64_t stride = seed % 2 == 0 ? 1 : 4096;
  Trace trace;
  uint64_t number = 0;
  while (trace.size() < length) {
    const uint64_t kind = random() % 4;
    number = (kind == 0 ? random() % (range / 8 + 1) : kind == 1 ? random() : number + 1) % range;
    trace.pages.push_back((number / 16 % 3) << 48 | number * stride);
    trace.writes.push_back(random() % 3 == 0);
  }
  return trace;
}

class MemoryReader : public TraceReader {
 public:
  explicit MemoryReader(const Trace& trace) : rest_(trace.View()) {}

  size_t Read(std::span<uint64_t> keys, std::span<uint8_t> writes) override {
    const Accesses part = rest_.Before(rest_.start + keys.size());
    std::copy_n(part.pages.data(), part.size(), keys.data());
    std::copy_n(part.writes.data(), part.size(), writes.data());
    rest_ = rest_.From(part.end());
    return part.size();
  }
  std::string Describe(uint64_t key) const override { return std::to_string(key); }
  const std::string& name() const override { return name_; }
  std::string_view format() const override { return "keys"; }
  uint64_t page_size() const override { return 4096; }

 private:
  Accesses rest_;
  std::string name_ = "memory";
};

inline std::vector<std::string> Split(const std::string& text, char separator) {
  std::vector<std::string> parts;
  std::istringstream stream(text);
  for (std::string part; std::getline(stream, part, separator);) parts.push_back(part);
  return parts;
}

// The standard output of `tester WORDS`, which must succeed in silence.
inline std::string Output(const std::vector<std::string>& words, const std::string& input = "") {
  const CommandResult result = RunTester(words, input);
  EXPECT_EQ(result.status, 0) << testing::PrintToString(words);
  EXPECT_EQ(result.err, "");
  return result.out;
}

// One column of CSV that has no quotes.
inline std::vector<std::string> CsvColumn(const std::string& csv, const std::string& name) {
  const std::vector<std::string> lines = Split(csv, '\n');
  const std::vector<std::string> names = Split(lines.at(0), ',');
  const auto index =
      static_cast<size_t>(std::find(names.begin(), names.end(), name) - names.begin());
  std::vector<std::string> column;
  for (size_t i = 1; i < lines.size(); ++i) column.push_back(Split(lines[i] + ",", ',').at(index));
  return column;
}

}  // namespace tester
