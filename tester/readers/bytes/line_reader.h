#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tester/readers/bytes/byte_stream.h"

namespace tester::readers {

inline constexpr size_t kMaxLineBytes = size_t{1} << 20;
inline constexpr size_t kSampleLines = 200;
inline constexpr size_t kMaxTitleLines = 20;

// The first lines of a text, from which its format is told.
struct Sample {
  std::vector<std::string> lines;    // Without blank lines and comments.
  std::deque<std::string> comments;  // The last few before them, nearest first, without the '#'.
};

// Splits text into lines, which end in LF, CRLF or CR. Every call may throw InputError, and ends
// the life of the views given before it.
class LineReader {
 public:
  // This many bytes past the end of Buffered() may be read, though they mean nothing.
  static constexpr size_t kPadding = 32;

  // Takes text in any encoding that DecodedText knows.
  explicit LineReader(std::unique_ptr<ByteStream> stream);
  // Takes 8-bit text, and so need not wait for enough of it to judge.
  struct AsItIs {};
  LineReader(std::unique_ptr<ByteStream> stream, AsItIs);

  // The next line that is neither blank nor a comment, without its line end.
  std::optional<std::string_view> Next();

  // The next line, whatever it holds.
  std::optional<std::string_view> NextRaw();

  // The lines that Next will give first. From now on, a very long list of numbers comes in pieces.
  Sample PeekSample();

  // For parsers that find the line ends themselves: some whole lines, each ending in LF or CRLF.
  // It is empty only at the end of the text.
  std::string_view Buffered();
  void Consume(size_t bytes, uint64_t lines) {
    next_ += bytes;
    line_ += lines;
  }

  // The number of the last line consumed.
  uint64_t line() const { return line_; }
  const std::string& name() const { return stream_->name(); }

 private:
  void ReadMore();
  [[noreturn]] void RefuseLongLine(uint64_t line) const;

  std::unique_ptr<ByteStream> stream_;
  // Whole lines lie in [next_, whole_), and the start of one more in [whole_, end_).
  std::vector<char> buffer_;
  size_t next_ = 0;
  size_t whole_ = 0;
  size_t end_ = 0;
  bool ended_ = false;
  bool wraps_lists_ = false;
  uint64_t line_ = 0;
};

}  // namespace tester::readers
