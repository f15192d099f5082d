// The bottom of the input layer: bytes from a file or a pipe, and filters stacked on them.

#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>

namespace tester::readers {

// Every call throws InputError where the bytes cannot be had.
class ByteStream {
 public:
  explicit ByteStream(std::string name) : name_(std::move(name)) {}
  virtual ~ByteStream() = default;
  ByteStream(const ByteStream&) = delete;
  ByteStream& operator=(const ByteStream&) = delete;

  // Fills some of `out`, which is not empty. Returns 0 only at the end.
  size_t Read(std::span<char> out);

  // The next `size` bytes, or all that are left, without consuming them. The next call ends the
  // view's life.
  std::string_view Peek(size_t size);

  // Consumes bytes that Peek has shown.
  void Skip(size_t size) { ahead_.erase(0, size); }

  const std::string& name() const { return name_; }

 private:
  // As Read. It is not called again once it has returned 0.
  virtual size_t Produce(std::span<char> out) = 0;

  size_t ProduceUnlessEnded(std::span<char> out);

  std::string name_;
  std::string ahead_;
  bool ended_ = false;
};

// What a filter throws for data in a packing such as "gzip".
[[noreturn]] void RefuseTruncated(std::string_view file, std::string_view packing);
[[noreturn]] void RefuseCorrupt(std::string_view file, std::string_view packing,
                                std::string_view cause);
[[noreturn]] void RefuseForMemory(std::string_view file, std::string_view packing);

// "-" is standard input.
std::unique_ptr<ByteStream> OpenFile(const std::string& path);

}  // namespace tester::readers
