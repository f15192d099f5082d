// Reads a trace of any format as a stream of page accesses.

#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "tester/readers/input_error.h"
#include "tester/readers/trace_options.h"

namespace tester {

// The records that were no access.
struct Skipped {
  uint64_t commands = 0;    // Trims, flushes and the like.
  uint64_t incomplete = 0;  // With no operation or no length.
  uint64_t losses = 0;      // Notes that the recorder lost some.
  uint64_t stages = 0;      // A table's rows for blkparse's other events.
};

// Consecutive keys that one record reads or writes.
struct KeyRun {
  uint64_t first = 0;
  uint64_t count = 0;
  bool write = false;
};

// Every page has a key of its own, which may be any 64-bit value. On one disk, and among numbered
// keys, a larger address has a larger key; disks and words rank by their first appearance.
//
// Memory does not follow the trace's length: only the distinct words and disk names are kept.
class TraceReader {
 public:
  virtual ~TraceReader() = default;

  // Writes the next accesses' keys, and for each 1 (write) or 0 (read), into two spans of one size,
  // which is above 0. Returns how many: less than that size only at the trace's end, and then 0.
  // Throws InputError, as it does for a trace without any access.
  virtual size_t Read(std::span<uint64_t> keys, std::span<uint8_t> writes) = 0;

  // In place of Read: the next record's accesses at once, or none at the trace's end. Where records
  // have one access each, there is no need to override it.
  virtual KeyRun ReadRun();

  // A key that Read gave, in the trace's own terms: "42", "alice", "0x7f3a" or "sda:1207".
  virtual std::string Describe(uint64_t key) const = 0;

  // The file as errors name it.
  virtual const std::string& name() const = 0;

  // One of TraceFormatNames().
  virtual std::string_view format() const = 0;

  // The bytes in a page: the options' page size, unless the format fixes it.
  virtual uint64_t page_size() const = 0;

  // Which column plays which role, and in what unit; empty if the format leaves no choice.
  virtual std::string roles() const { return ""; }

  // So far.
  virtual Skipped skipped() const { return {}; }

 protected:
  explicit TraceReader(const TraceOptions& options = {}) : warn_(options.warn) {}

  void Warn(std::string_view file, std::string_view doubt) const;
  void WarnOfSkipped() const;

 private:
  decltype(TraceOptions::warn) warn_;
};

// "-" is standard input. Throws InputError.
std::unique_ptr<TraceReader> OpenTrace(const std::string& path, const TraceOptions& options = {});

}  // namespace tester
