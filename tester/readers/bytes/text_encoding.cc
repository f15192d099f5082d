#include "tester/readers/bytes/text_encoding.h"

#include <fmt/core.h>
#include <iconv.h>

#include <algorithm>
#include <cerrno>
#include <cstdint>

#include "tester/readers/input_error.h"

namespace tester::readers {
namespace {

struct WideEncoding {
  const char* name;
  size_t unit_size;
  bool big_endian;
};

constexpr WideEncoding kWideEncodings[] = {
    {"UTF-32LE", 4, false}, {"UTF-32BE", 4, true}, {"UTF-16LE", 2, false}, {"UTF-16BE", 2, true}};

bool IsControl(uint32_t code) { return code < ' ' && (code < '\t' || code > '\r'); }

uint32_t CodeUnit(std::string_view bytes, const WideEncoding& encoding) {
  uint32_t unit = 0;
  for (size_t i = 0; i < encoding.unit_size; ++i) {
    unit = unit << 8 |
           static_cast<uint8_t>(bytes[encoding.big_endian ? i : encoding.unit_size - 1 - i]);
  }
  return unit;
}

// Without a byte-order mark, wide text shows by being mostly ASCII.
bool IsEncodedAs(std::string_view start, const WideEncoding& encoding) {
  const size_t units = start.size() / encoding.unit_size;
  size_t ascii = 0;
  for (size_t i = 0; i < units; ++i) {
    const uint32_t unit = CodeUnit(start.substr(i * encoding.unit_size), encoding);
    if (unit == 0 || unit == 0xffff || unit > 0x10ffff) return false;
    ascii += unit < 0x7f && !IsControl(unit);
  }
  return units > 0 && (CodeUnit(start, encoding) == 0xfeff || ascii * 2 > units);
}

class WideTextStream : public ByteStream {
 public:
  WideTextStream(std::unique_ptr<ByteStream> source, const char* encoding)
      : ByteStream(source->name()),
        source_(std::move(source)),
        encoding_(encoding),
        converter_(iconv_open("UTF-8", encoding)) {
    if (reinterpret_cast<intptr_t>(converter_) == -1)
      throw InputError(name(), fmt::format("this system cannot decode {}", encoding));
  }
  ~WideTextStream() override { iconv_close(converter_); }

 private:
  static constexpr size_t kChunkSize = size_t{16} << 10;

  size_t Produce(std::span<char> out) override {
    if (decoded_.empty()) DecodeChunk();
    const size_t size = decoded_.copy(out.data(), out.size());
    decoded_.erase(0, size);
    return size;
  }

  // Stops short of a character that is bad or incomplete, which the next call then starts on.
  void DecodeChunk() {
    const std::string_view chunk = source_->Peek(kChunkSize);
    if (chunk.empty()) return;
    decoded_.resize(2 * kChunkSize);
    char* from = const_cast<char*>(chunk.data());
    char* to = decoded_.data();
    size_t unread = chunk.size();
    size_t room = decoded_.size();
    iconv(converter_, &from, &unread, &to, &room);
    if (unread == chunk.size()) {
      throw InputError(name(), line_,
                       fmt::format("the {} text {}", encoding_,
                                   errno == EINVAL ? "ends in the middle of a character"
                                                   : "holds an invalid character"));
    }
    decoded_.resize(decoded_.size() - room);
    line_ += static_cast<uint64_t>(std::count(decoded_.begin(), decoded_.end(), '\n'));
    source_->Skip(chunk.size() - unread);
  }

  std::unique_ptr<ByteStream> source_;
  const char* encoding_;
  iconv_t converter_;
  std::string decoded_;
  uint64_t line_ = 1;
};

}  // namespace

bool IsWideText(std::string_view start) {
  return std::ranges::any_of(kWideEncodings, [&](auto& each) { return IsEncodedAs(start, each); });
}

std::unique_ptr<ByteStream> DecodedText(std::unique_ptr<ByteStream> stream) {
  const std::string_view start = stream->Peek(kSniffedBytes);
  for (const WideEncoding& wide : kWideEncodings) {
    if (IsEncodedAs(start, wide))
      return std::make_unique<WideTextStream>(std::move(stream), wide.name);
  }
  // A stray control byte in a text is better reported with its line.
  const auto controls = std::ranges::count_if(start, [](char c) { return IsControl(uint8_t(c)); });
  if (controls > 1 && controls * 20 > std::ssize(start))
    throw InputError(stream->name(), "this is binary data, not text");
  return stream;
}

}  // namespace tester::readers
