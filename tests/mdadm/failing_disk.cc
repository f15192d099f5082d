// Preloaded into a server, it fails every read, hole and sync with the number in $DISK_ERRNO.

#include <sys/types.h>

#include <cerrno>
#include <cstdlib>

namespace {

int Fail() {
  const char* number = std::getenv("DISK_ERRNO");
  errno = number != nullptr ? std::atoi(number) : EIO;
  return -1;
}

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

ssize_t pread(int, void*, size_t, off_t) { return Fail(); }
int fallocate(int, int, off_t, off_t) { return Fail(); }
int fdatasync(int) { return Fail(); }

}  // extern "C"
#pragma GCC visibility pop
