#include "tester/readers/bytes/line_reader.h"

#include <algorithm>
#include <cstring>

#include "tester/readers/bytes/text_encoding.h"
#include "tester/readers/fields/fields.h"
#include "tester/readers/input_error.h"

namespace tester::readers {
namespace {

constexpr size_t kSampleBytes = size_t{64} << 10;
constexpr size_t kFirstBufferSize = 2 * kSampleBytes;

// Removes one line from `text`, which holds a line end, and returns it without that end.
std::string_view TakeLine(std::string_view& text) {
  std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(line.size() + 1);
  if (line.ends_with('\r')) line.remove_suffix(1);
  // Joining files leaves their byte-order marks at the start of any line.
  constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
  while (line.starts_with(kByteOrderMark)) line.remove_prefix(kByteOrderMark.size());
  return line;
}

// A row whose first cell holds a spreadsheet's error is a row all the same.
bool IsBlankOrComment(std::string_view line) {
  while (const size_t blank = LeadingBlankSize(line)) line.remove_prefix(blank);
  if (!line.starts_with('#')) return line.empty();
  const size_t separator = line.find_first_of(",;\t");
  return separator == std::string_view::npos ||
         !IsOneOf(line.substr(0, separator), "#div/0! #n/a #name? #null! #num! #ref! #value!");
}

// Leaves the last byte alone, since an LF may yet follow it.
void ReplaceLoneCarriageReturns(char* text, size_t size) {
  if (std::memchr(text, '\r', size) == nullptr) return;
  for (size_t i = 0; i + 1 < size; ++i) {
    const char next = text[i + 1];  // Read apart from the test, so that the loop is vectorised.
    text[i] = text[i] == '\r' && next != '\n' ? '\n' : text[i];
  }
}

}  // namespace

LineReader::LineReader(std::unique_ptr<ByteStream> stream)
    : LineReader(DecodedText(std::move(stream)), AsItIs()) {}

LineReader::LineReader(std::unique_ptr<ByteStream> stream, AsItIs)
    : stream_(std::move(stream)), buffer_(kFirstBufferSize + kPadding) {}

std::optional<std::string_view> LineReader::Next() {
  std::optional<std::string_view> line = NextRaw();
  while (line && IsBlankOrComment(*line)) line = NextRaw();
  return line;
}

std::optional<std::string_view> LineReader::NextRaw() {
  std::string_view text = Buffered();
  if (text.empty()) return std::nullopt;
  const std::string_view line = TakeLine(text);
  Consume(whole_ - next_ - text.size(), 1);
  if (line.size() > kMaxLineBytes) RefuseLongLine(line_);
  return line;
}

Sample LineReader::PeekSample() {
  wraps_lists_ = true;
  Sample sample;
  for (std::string_view text = Buffered(); !text.empty(); text = Buffered()) {
    const std::string_view line = TakeLine(text);
    if (line.size() > kMaxLineBytes) RefuseLongLine(line_ + 1);
    if (!IsBlankOrComment(line)) break;
    if (const size_t mark = line.find('#'); mark != std::string_view::npos) {
      sample.comments.emplace_front(line.substr(mark + 1));
      if (sample.comments.size() > kMaxTitleLines) sample.comments.pop_back();
    }
    NextRaw();
  }

  // The sample must not depend on how much one read happened to bring.
  while (end_ - next_ <= kSampleBytes && !ended_) ReadMore();
  std::string_view text = Buffered();
  const size_t size = text.size();
  while (!text.empty() && sample.lines.size() < kSampleLines) {
    const std::string_view line = TakeLine(text);
    if (size - text.size() > kSampleBytes && !sample.lines.empty()) break;
    if (!IsBlankOrComment(line)) sample.lines.emplace_back(line);
  }
  return sample;
}

std::string_view LineReader::Buffered() {
  while (next_ == whole_ && !ended_) {
    constexpr size_t kRoomForMarkAndCr = 4;
    if (end_ - whole_ > kMaxLineBytes + kRoomForMarkAndCr) RefuseLongLine(line_ + 1);
    ReadMore();
  }
  return {buffer_.data() + next_, whole_ - next_};
}

void LineReader::ReadMore() {
  if (next_ > 0) {
    std::memmove(buffer_.data(), buffer_.data() + next_, end_ - next_);
    whole_ -= next_;
    end_ -= next_;
    next_ = 0;
  }
  if (end_ + kPadding == buffer_.size()) buffer_.resize(2 * end_ + kPadding);

  const size_t unchecked = std::max<size_t>(end_, 1) - 1;
  size_t size = stream_->Read(std::span(buffer_).subspan(end_, buffer_.size() - kPadding - end_));
  ended_ = size == 0;
  if (ended_ && whole_ < end_) {
    buffer_[end_] = '\n';
    size = 1;
  }
  end_ += size;

  ReplaceLoneCarriageReturns(buffer_.data() + unchecked, end_ - unchecked);
  const size_t last = std::string_view(buffer_.data() + unchecked, end_ - unchecked).rfind('\n');
  if (last != std::string_view::npos) whole_ = unchecked + last + 1;

  const std::string_view open(buffer_.data() + whole_, end_ - whole_);
  if (!wraps_lists_ || open.size() < kMaxLineBytes / 4) return;
  const size_t gap = open.find_last_of(" \t,;");
  if (gap == open.npos || open.find_first_not_of("0123456789 \t,;[]") < gap) return;
  whole_ += gap + 1;
  buffer_[whole_ - 1] = '\n';
}

void LineReader::RefuseLongLine(uint64_t line) const {
  throw InputError(name(), line, "the line is longer than 1 MiB");
}

}  // namespace tester::readers
