// Reads a trace into one string, which a test can compare as a whole.

#pragma once

#include <gmock/gmock.h>

#include <fstream>
#include <initializer_list>
#include <sstream>
#include <string>
#include <vector>

#include "tester/readers/trace_reader.h"
#include "tests/tester/readers/memory_file.h"

namespace tester {

inline std::string SampleFile(const std::string& name) {
  std::ifstream file(BLKCACHE_SOURCE_DIR "/tests/tester/readers/samples/" + name);
  std::ostringstream bytes;
  bytes << file.rdbuf();
  return bytes.str();
}

inline std::string Replaced(std::string text, const std::string& from, const std::string& to) {
  for (size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
  return text;
}

// Calls visit(key, write) for each access. An odd batch size cuts requests at every place.
template <typename Visit>
void ForEachAccess(TraceReader& reader, Visit visit, size_t batch = 3) {
  std::vector<uint64_t> keys(batch);
  std::vector<uint8_t> writes(batch);
  while (const size_t count = reader.Read(keys, writes)) {
    for (size_t i = 0; i < count; ++i) visit(keys[i], writes[i] != 0);
  }
}

enum class Show { kKeys, kNames };

// "FORMAT: 1 2 7w", where w marks a write, or the error with FILE for the path.
inline std::string ReadPath(const std::string& path, const TraceOptions& options = {},
                            Show show = Show::kNames) {
  try {
    const auto reader = OpenTrace(path, options);
    std::string shown = std::string(reader->format()) + ":";
    ForEachAccess(*reader, [&](uint64_t key, bool write) {
      shown += ' ';
      shown += show == Show::kKeys ? std::to_string(key) : reader->Describe(key);
      if (write) shown += 'w';
    });
    return shown;
  } catch (const InputError& error) {
    return Replaced(error.what(), path, "FILE");
  }
}

inline std::string ReadBytes(const std::string& bytes, const TraceOptions& options = {},
                             Show show = Show::kNames) {
  return ReadPath(MemoryFile(bytes).path(), options, show);
}

inline TraceOptions As(const std::string& format, uint64_t page_size = 4096) {
  return {format, page_size, {}};
}

using Flag = std::pair<std::string CsvOptions::*, const char*>;

inline constexpr auto kOffset = &CsvOptions::offset_column;
inline constexpr auto kSize = &CsvOptions::size_column;
inline constexpr auto kOp = &CsvOptions::op_column;
inline constexpr auto kDevice = &CsvOptions::device_column;
inline constexpr auto kCount = &CsvOptions::count_column;
inline constexpr auto kEvent = &CsvOptions::event_column;
inline constexpr auto kKey = &CsvOptions::key_column;

inline TraceOptions Columns(std::initializer_list<Flag> flags, const std::string& format = "") {
  TraceOptions options = As(format);
  for (const auto& [member, column] : flags) options.csv.*member = column;
  return options;
}

inline TraceOptions Units(uint64_t offset, uint64_t size, TraceOptions options = {}) {
  options.csv.offset_unit = offset;
  options.csv.size_unit = size;
  return options;
}

inline TraceOptions WriteOps(std::vector<std::string> ops, std::vector<std::string> reads = {}) {
  TraceOptions options;
  options.csv.write_ops = std::move(ops);
  options.csv.read_ops = std::move(reads);
  return options;
}

struct Reading {
  std::string bytes;
  std::string expected;
  TraceOptions options = {};
};

inline void ExpectReadings(std::initializer_list<Reading> readings) {
  for (const Reading& reading : readings) {
    EXPECT_EQ(ReadBytes(reading.bytes, reading.options), reading.expected)
        << reading.bytes.substr(0, 300);
  }
}

}  // namespace tester
