// The trace formats that have one record a line.

#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "tester/readers/key_space.h"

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

  virtual std::string Describe(uint64_t key) const = 0;
};

std::unique_ptr<LineFormat> MakeLisFormat();
std::unique_ptr<LineFormat> MakeRwFormat(uint64_t page_size);
std::unique_ptr<LineFormat> MakeKeysFormat();
std::unique_ptr<LineFormat> MakeWorkloadFormat();
std::unique_ptr<LineFormat> MakeFioFormat(uint64_t page_size);
std::unique_ptr<LineFormat> MakeBlkparseFormat(uint64_t page_size, Lines sample);

}  // namespace tester::readers
