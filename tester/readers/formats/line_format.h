// The trace formats that have one record a line.

#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "tester/readers/fields/fields.h"
#include "tester/readers/formats/key_space.h"
#include "tester/readers/trace_reader.h"

namespace tester::readers {

inline constexpr uint64_t kSectorSize = 512;
inline constexpr uint64_t kWorkloadBlockSize = 256;

using Lines = std::span<const std::string>;

struct FormatSetup {
  const TraceOptions& options;
  Lines sample;
};

class LineFormat {
 public:
  struct Scanned {
    size_t bytes = 0;
    size_t lines = 0;
    size_t accesses = 0;
  };

  explicit LineFormat(const FormatSetup& setup)
      : page_size_(setup.options.page_size), volumes_(page_size_) {}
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

  virtual std::string Describe(uint64_t key) const { return volumes_.Describe(key); }

  const Skipped& skipped() const { return skipped_; }

  std::vector<uint64_t> more_keys;  // The reads that Parse found after the first, last to first.

 protected:
  Request Skip(uint64_t Skipped::*kind) {
    ++(skipped_.*kind);
    return {};
  }

  // For a line that could be of any format, and so is no record to detection.
  std::optional<Request> SkipRow(uint64_t Skipped::*kind) {
    Skip(kind);
    return std::nullopt;
  }

  Request Place(std::string_view volume, uint64_t offset, uint64_t size, bool write) {
    return volumes_.Place(volume, PagesTouched(offset, size, page_size_), write);
  }

  const uint64_t page_size_;
  VolumeKeys volumes_;
  Fields fields_;

 private:
  Skipped skipped_;
};

// A format that is not a table.
struct WordFormat {
  std::string_view name;
  std::unique_ptr<LineFormat> (*make)(const FormatSetup&);
};

template <typename Format, auto... kArguments>
std::unique_ptr<LineFormat> Make(const FormatSetup& setup) {
  return std::make_unique<Format>(setup, kArguments...);
}

extern const WordFormat kFio, kBlkparse, kFtrace, kNbdkit, kBiosnoop, kIosnoop, kLackey, kWorkload,
    kRw, kLis, kKeys, kRefstring;
inline constexpr const WordFormat* kWordFormats[] = {&kFio,      &kBlkparse, &kFtrace, &kNbdkit,
                                                     &kBiosnoop, &kIosnoop,  &kLackey, &kWorkload,
                                                     &kRw,       &kLis,      &kKeys,   &kRefstring};

// Whether biosnoop or iosnoop wrote this header.
bool IsSnoopHeader(std::string_view line);

}  // namespace tester::readers
