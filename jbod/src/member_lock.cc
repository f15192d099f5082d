#include "jbod/src/member_lock.h"

#include <fcntl.h>
#include <sys/file.h>

#include <vector>

#include "jbod/src/descriptor.h"

namespace blk::jbod {
namespace {

// QEMU gives each use of an image two bytes. A program takes a shared lock on the first to say that
// it makes that use, and on the second to say that nobody else may.
enum Use { kRead = 0, kWrite = 1, kResize = 3 };
constexpr off_t Making(Use use) { return 100 + use; }
constexpr off_t Forbidding(Use use) { return 200 + use; }

struct Statement {
  off_t ours;
  off_t contrary;  // the byte that no other program may hold
};

std::vector<Statement> Statements(bool read_only) {
  std::vector<Statement> statements = {{Making(kRead), Forbidding(kRead)},
                                       {Forbidding(kWrite), Making(kWrite)},
                                       {Forbidding(kResize), Making(kResize)}};
  if (!read_only) statements.push_back({Making(kWrite), Forbidding(kWrite)});
  return statements;
}

struct flock OneByte(off_t byte, int16_t type) {
  struct flock lock {};
  lock.l_type = type;
  lock.l_whence = SEEK_SET;
  lock.l_start = byte;
  lock.l_len = 1;
  return lock;
}

// Each of these returns 0, EWOULDBLOCK if another program is in the way, or another errno value.

int Flock(int fd, bool read_only) {
  const int operation = (read_only ? LOCK_SH : LOCK_EX) | LOCK_NB;
  return Uninterrupted([&] { return flock(fd, operation); }) < 0 ? errno : 0;
}

int Hold(int fd, off_t byte) {
  struct flock lock = OneByte(byte, F_RDLCK);
  if (Uninterrupted([&] { return fcntl(fd, F_OFD_SETLK, &lock); }) == 0) return 0;
  return errno == EACCES ? EWOULDBLOCK : errno;
}

int CheckFree(int fd, off_t byte, bool read_only) {
  struct flock lock = OneByte(byte, F_WRLCK);
  if (Uninterrupted([&] { return fcntl(fd, F_OFD_GETLK, &lock); }) < 0) return errno;
  // A shared lock on the whole file is a reader's. NFS turns another array's flock into one.
  const bool is_reader = lock.l_type == F_RDLCK && lock.l_start == 0 && lock.l_len == 0;
  return lock.l_type == F_UNLCK || (read_only && is_reader) ? 0 : EWOULDBLOCK;
}

// It holds before it checks, so of two programs that start together at least one sees the other.
int LockAsQemuDoes(int fd, bool read_only) {
  const std::vector<Statement> statements = Statements(read_only);
  for (const Statement& statement : statements) {
    if (const int error = Hold(fd, statement.ours)) return error;
  }
  for (const Statement& statement : statements) {
    if (const int error = CheckFree(fd, statement.contrary, read_only)) return error;
  }
  return 0;
}

bool MeansUnsupported(int error) {
  return error == ENOLCK || error == EOPNOTSUPP || error == ENOSYS || error == EINVAL;
}

}  // namespace

void LockMember(const MemberName& name, int fd, bool read_only) {
  int error = Flock(fd, read_only);
  if (error == 0) {
    error = LockAsQemuDoes(fd, read_only);
    // Where flock is the only kind, QEMU cannot hold a lock either.
    if (error == 0 || MeansUnsupported(error)) return;
  }
  if (error == EWOULDBLOCK) {
    throw MemberError(MemberError::Kind::kBusy, name, EBUSY,
                      "is in use by another array or program");
  }
  throw MemberError::Cannot(MemberError::Kind::kOpen, name, error, "lock");
}

}  // namespace blk::jbod
