#include "tests/mdadm/system_hooks.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <new>
#include <utility>

namespace {

thread_local const SystemHook* current_hook = nullptr;

Verdict Ask(std::string_view call, size_t length = 0) {
  // The hook's own calls are not hooked.
  const SystemHook* hook = std::exchange(current_hook, nullptr);
  const Verdict verdict = hook != nullptr ? (*hook)(call, length) : Verdict{length};
  current_hook = hook;
  return verdict;
}

bool Fails(const Verdict& verdict) {
  if (verdict.error != 0) errno = verdict.error;
  return verdict.error != 0;
}

}  // namespace

Hooked::Hooked(SystemHook hook) : hook_(std::move(hook)) { current_hook = &hook_; }
Hooked::~Hooked() { current_hook = nullptr; }

extern "C" {

decltype(pread) __real_pread;
decltype(pwrite) __real_pwrite;
decltype(fallocate) __real_fallocate;
decltype(lseek) __real_lseek;
decltype(flock) __real_flock;
decltype(fcntl) __real_fcntl;
decltype(fstat) __real_fstat;
decltype(open) __real_open;
void* __real__Znam(size_t size);
void* __real__Znwm(size_t size);

ssize_t __wrap_pread(int fd, void* out, size_t length, off_t offset) {
  const Verdict verdict = Ask("pread", length);
  // O_DIRECT would refuse a ragged length, so read it all and spoil what was not to be moved.
  const ssize_t moved = __real_pread(fd, out, length, offset);
  for (size_t i = verdict.length; i < length; ++i) static_cast<char*>(out)[i] = '!';
  return Fails(verdict) ? -1 : std::min(moved, static_cast<ssize_t>(verdict.length));
}

ssize_t __wrap_pwrite(int fd, const void* data, size_t length, off_t offset) {
  const Verdict verdict = Ask("pwrite", length);
  const int flags = verdict.length < length ? __real_fcntl(fd, F_GETFL) : 0;
  const bool direct = (flags & O_DIRECT) != 0;  // and so would refuse a ragged length
  if (direct) __real_fcntl(fd, F_SETFL, flags & ~O_DIRECT);
  const ssize_t moved = __real_pwrite(fd, data, verdict.length, offset);
  if (direct) __real_fcntl(fd, F_SETFL, flags);
  return Fails(verdict) ? -1 : moved;
}

// No test here can see a real sync, so none waits for one.
int __wrap_fdatasync(int) {
  pthread_testcancel();  // as the real one does
  return Fails(Ask("fdatasync")) ? -1 : 0;
}

// A hook need not tell the two apart.
int __wrap_fsync(int fd) { return __wrap_fdatasync(fd); }

int __wrap_fallocate(int fd, int mode, off_t offset, off_t length) {
  return Fails(Ask("fallocate")) ? -1 : __real_fallocate(fd, mode, offset, length);
}

off_t __wrap_lseek(int fd, off_t offset, int whence) {
  return Fails(Ask("lseek")) ? -1 : __real_lseek(fd, offset, whence);
}

int __wrap_flock(int fd, int operation) {
  return Fails(Ask("flock")) ? -1 : __real_flock(fd, operation);
}

// The library uses it only for locks.
int __wrap_fcntl(int fd, int command, struct flock* lock) {
  return Fails(Ask("fcntl")) ? -1 : __real_fcntl(fd, command, lock);
}

int __wrap_fstat(int fd, struct stat* status) {
  return Fails(Ask("fstat")) ? -1 : __real_fstat(fd, status);
}

// The library passes no mode, as it never creates a file.
int __wrap_open(const char* path, int flags) {
  return Fails(Ask("open")) ? -1 : __real_open(path, flags, 0600);
}

// operator new[] and operator new.
void* __wrap__Znam(size_t size) {
  if (Fails(Ask("new", size))) throw std::bad_alloc();
  return __real__Znam(size);
}

void* __wrap__Znwm(size_t size) {
  if (Fails(Ask("new", size))) throw std::bad_alloc();
  return __real__Znwm(size);
}

}  // extern "C"
