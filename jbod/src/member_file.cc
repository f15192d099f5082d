#include "jbod/src/member_file.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>

#include "jbod/src/aligned_buffer.h"
#include "jbod/src/member_lock.h"

namespace blk::jbod {
namespace {

using Kind = MemberError::Kind;

size_t PageSize() { return static_cast<size_t>(sysconf(_SC_PAGESIZE)); }

MemberError OpenError(const MemberName& name, const char* action) {
  return MemberError::Cannot(Kind::kOpen, name, errno, action);
}

MemberError NoDirectIo(const MemberName& name) {
  return {Kind::kOpen, name, EINVAL, "its file system does not support direct I/O"};
}

Identity IdentityOf(const MemberName& name, const struct stat& status) {
  if (S_ISREG(status.st_mode)) return {false, status.st_dev, status.st_ino};
  if (S_ISBLK(status.st_mode)) return {true, status.st_rdev, 0};
  if (S_ISDIR(status.st_mode)) throw MemberError(Kind::kOpen, name, EISDIR, "is a directory");
  throw MemberError(Kind::kOpen, name, ENOTBLK, "is neither a regular file nor a block device");
}

Descriptor Open(const MemberName& name, const Identity& identity, int flags) {
  Descriptor file(Uninterrupted([&] { return open(name.path.c_str(), flags | O_CLOEXEC); }));
  if (file.get() < 0) {
    if (errno == EBUSY) throw MemberError(Kind::kBusy, name, EBUSY, "is mounted or in use");
    if (errno == EINVAL && (flags & O_DIRECT) != 0) throw NoDirectIo(name);
    throw OpenError(name, "open");
  }
  struct stat status {};
  if (fstat(file.get(), &status) < 0) throw OpenError(name, "examine");
  if (IdentityOf(name, status) != identity) {
    throw MemberError(Kind::kOpen, name, ESTALE, "was replaced while it was being opened");
  }
  return file;
}

// Linux reports O_DIRECT's alignments from 6.1, on some file systems. Elsewhere a page is safe.
void LearnDirectAlignment([[maybe_unused]] const MemberName& name, MemberFile& file) {
  file.sector = file.memory_alignment = PageSize();
#ifdef STATX_DIOALIGN
  struct statx status {};
  if (statx(file.main.get(), "", AT_EMPTY_PATH, STATX_DIOALIGN, &status) == 0 &&
      (status.stx_mask & STATX_DIOALIGN) != 0) {
    if (status.stx_dio_offset_align == 0) throw NoDirectIo(name);
    file.sector = status.stx_dio_offset_align;
    file.memory_alignment = status.stx_dio_mem_align;
  }
#endif
}

}  // namespace

Identity Identify(const MemberName& name) {
  struct stat status {};
  if (stat(name.path.c_str(), &status) < 0) throw OpenError(name, "open");
  return IdentityOf(name, status);
}

MemberFile OpenMemberFile(const MemberName& name, const Identity& identity, Access access) {
  const int mode = access.read_only ? O_RDONLY : O_RDWR;
  // On a block device, O_EXCL refuses one that is mounted, or claimed through another node.
  const int claim = identity.is_device && !access.read_only ? O_EXCL : 0;
  MemberFile file;
  file.is_device = identity.is_device;
  file.main = Open(name, identity, mode | claim | (access.direct ? O_DIRECT : 0));
  if (access.lock) LockMember(name, file.main.get(), access.read_only);

  const off_t size = lseek(file.main.get(), 0, SEEK_END);
  if (size < 0) throw OpenError(name, "find the size");
  file.size = static_cast<uint64_t>(size);

  if (access.direct) LearnDirectAlignment(name, file);
  // A device refuses part of a sector, and a file system zeroes part of a page in the page cache.
  const size_t page = std::max(PageSize(), file.sector);
  if (access.direct || identity.is_device) file.hole_unit = page;
  if (access.direct) {
    file.direct_size = file.size % file.sector == 0 ? file.size : RoundDown(file.size, page);
    if (file.direct_size < file.size) file.tail = Open(name, identity, mode);
  }
  return file;
}

}  // namespace blk::jbod
