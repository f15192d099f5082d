#include "tester/readers/bytes/byte_stream.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

#include "tester/readers/input_error.h"

namespace tester::readers {
namespace {

class FileStream : public ByteStream {
 public:
  FileStream(std::string name, int fd) : ByteStream(std::move(name)), fd_(fd) {}
  ~FileStream() override { close(fd_); }

 private:
  size_t Produce(std::span<char> out) override {
    while (true) {
      const ssize_t got = read(fd_, out.data(), out.size());
      if (got >= 0) return static_cast<size_t>(got);
      if (errno == EISDIR) throw InputError(name(), "this is a directory, not a file");
      if (errno == EAGAIN) {  // A parent may leave standard input non-blocking.
        pollfd readable{fd_, POLLIN, 0};
        poll(&readable, 1, -1);
      } else if (errno != EINTR) {
        throw InputError(name(), fmt::format("cannot read: {}", std::strerror(errno)));
      }
    }
  }

  int fd_;
};

}  // namespace

size_t ByteStream::Read(std::span<char> out) {
  if (ahead_.empty()) return ProduceUnlessEnded(out);
  const size_t size = ahead_.copy(out.data(), out.size());
  Skip(size);
  return size;
}

std::string_view ByteStream::Peek(size_t size) {
  size_t held = ahead_.size();
  if (held < size) {
    ahead_.resize(size);
    while (held < size && !ended_) held += ProduceUnlessEnded(std::span(ahead_).subspan(held));
    ahead_.resize(held);
  }
  return std::string_view(ahead_).substr(0, size);
}

size_t ByteStream::ProduceUnlessEnded(std::span<char> out) {
  const size_t size = ended_ ? 0 : Produce(out);
  ended_ = size == 0;
  return size;
}

void RefuseTruncated(std::string_view file, std::string_view packing) {
  throw InputError(file, fmt::format("the {} data is truncated", packing));
}

void RefuseCorrupt(std::string_view file, std::string_view packing, std::string_view cause) {
  throw InputError(file, fmt::format("the {} data is corrupt: {}", packing, cause));
}

void RefuseForMemory(std::string_view file, std::string_view packing) {
  throw InputError(file, fmt::format("there is not enough memory to unpack the {} data", packing));
}

std::unique_ptr<ByteStream> OpenFile(const std::string& path) {
  const bool standard_input = path == "-";
  std::string name = standard_input ? "stdin" : path;
  const int fd = standard_input ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                : open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (fd < 0) throw InputError(name, fmt::format("cannot open: {}", std::strerror(errno)));
  return std::make_unique<FileStream>(std::move(name), fd);
}

}  // namespace tester::readers
