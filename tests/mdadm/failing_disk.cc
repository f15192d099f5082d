// Preloaded into a server, it fails every read, hole and sync with the number in $DISK_ERRNO.
// With $DISK_FAILING_CALL only the call of that number fails, and it may be a write.

#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <cstdlib>

namespace {

bool IsToFail(bool by_default = true) {
  static std::atomic<int> calls = 0;
  const char* number = std::getenv("DISK_FAILING_CALL");
  return number != nullptr ? calls++ == std::atoi(number) : by_default;
}

int Fail() {
  const char* number = std::getenv("DISK_ERRNO");
  errno = number != nullptr ? std::atoi(number) : EIO;
  return -1;
}

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

ssize_t pread(int file, void* out, size_t size, off_t offset) {
  return IsToFail() ? Fail() : syscall(SYS_pread64, file, out, size, offset);
}

ssize_t pwrite(int file, const void* data, size_t size, off_t offset) {
  if (!IsToFail(/*by_default=*/false)) return syscall(SYS_pwrite64, file, data, size, offset);
  syscall(SYS_pwrite64, file, data, size / 2, offset);  // leaves neither the old bytes nor the new
  return Fail();
}

int fallocate(int file, int mode, off_t offset, off_t size) {
  return IsToFail() ? Fail() : static_cast<int>(syscall(SYS_fallocate, file, mode, offset, size));
}

int fdatasync(int file) {
  return IsToFail() ? Fail() : static_cast<int>(syscall(SYS_fdatasync, file));
}

int fsync(int file) { return IsToFail() ? Fail() : static_cast<int>(syscall(SYS_fsync, file)); }

}  // extern "C"
#pragma GCC visibility pop
