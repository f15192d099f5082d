// The trace formats that have one record a line.

#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "tester/readers/formats/key_space.h"
#include "tester/readers/trace_reader.h"

namespace tester::readers {

inline constexpr uint64_t kSectorSize = 512;
inline constexpr uint64_t kWorkloadBlockSize = 256;

using Lines = std::span<const std::string>;

class LineFormat {
 public:
  struct Scanned {
    size_t bytes = 0;
    size_t lines = 0;
    size_t accesses = 0;
  };

  virtual ~LineFormat() = default;

  // Reads a line that is neither blank nor a comment, and throws BadRecord if it is not of this
  // format. A record such as a flush gives an empty request; filler that any format might hold
  // gives nothing.
  virtual std::optional<Request> Parse(std::string_view line) = 0;

  // A fast path over LineReader::Buffered(), for lines as a program writes them. It stops before
  // the first line that is in any way unusual or does not fit in `keys`, and leaves it to Parse.
  virtual Scanned Scan(std::string_view /*text*/, std::span<uint64_t> /*keys*/,
                       std::span<uint8_t> /*writes*/) {
    return {};
  }

  // Whether lines that Parse accepts are likely to be meant as this format.
  virtual bool IsLikely(Lines /*lines*/) { return true; }

  // What speaks against that all the same, or nothing.
  virtual std::string_view Doubt(Lines /*lines*/) { return ""; }

  // Warnings about all that it has parsed, each naming the flag that settles it.
  virtual std::vector<std::string> LateDoubts() const { return {}; }

  // Which column plays which role, where that is not the format's very definition.
  virtual std::string Roles() const { return ""; }

  virtual std::string Describe(uint64_t key) const = 0;

  const Skipped& skipped() const { return skipped_; }

 protected:
  Request Skip(uint64_t Skipped::*kind) {
    ++(skipped_.*kind);
    return {};
  }

 private:
  Skipped skipped_;
};

struct FormatSetup {
  uint64_t page_size;
  Lines sample;
};

std::unique_ptr<LineFormat> MakeLisFormat(const FormatSetup& setup);
std::unique_ptr<LineFormat> MakeRwFormat(const FormatSetup& setup);
std::unique_ptr<LineFormat> MakeKeysFormat(const FormatSetup& setup);
std::unique_ptr<LineFormat> MakeWorkloadFormat(const FormatSetup& setup);
std::unique_ptr<LineFormat> MakeLackeyFormat(const FormatSetup& setup);
std::unique_ptr<LineFormat> MakeFioFormat(const FormatSetup& setup);
std::unique_ptr<LineFormat> MakeBlkparseFormat(const FormatSetup& setup);
std::unique_ptr<LineFormat> MakeFtraceFormat(const FormatSetup& setup);
std::unique_ptr<LineFormat> MakeBiosnoopFormat(const FormatSetup& setup);
std::unique_ptr<LineFormat> MakeIosnoopFormat(const FormatSetup& setup);
std::unique_ptr<LineFormat> MakeNbdkitFormat(const FormatSetup& setup);

// Whether biosnoop or iosnoop wrote this header.
bool IsSnoopHeader(std::string_view line);

}  // namespace tester::readers
