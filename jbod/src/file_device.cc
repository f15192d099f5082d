#include "jbod/src/file_device.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include <algorithm>
#include <atomic>

#include "jbod/src/aligned_buffer.h"
#include "jbod/src/descriptor.h"
#include "jbod/src/image.h"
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
void LearnDirectAlignment([[maybe_unused]] const MemberName& name, int fd, Geometry& file) {
  file.sector = file.memory_alignment = PageSize();
#ifdef STATX_DIOALIGN
  struct statx status {};
  if (statx(fd, "", AT_EMPTY_PATH, STATX_DIOALIGN, &status) == 0 &&
      (status.stx_mask & STATX_DIOALIGN) != 0) {
    if (status.stx_dio_offset_align == 0) throw NoDirectIo(name);
    file.sector = status.stx_dio_offset_align;
    file.memory_alignment = status.stx_dio_mem_align;
  }
#endif
}

// 0 if the file system keeps no such time. `which` is STATX_CTIME or STATX_BTIME.
std::chrono::nanoseconds TimeOf(int fd, unsigned which) {
  struct statx status {};
  if (statx(fd, "", AT_EMPTY_PATH, which, &status) < 0 || (status.stx_mask & which) == 0) return {};
  const statx_timestamp time = which == STATX_CTIME ? status.stx_ctime : status.stx_btime;
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

template <typename Call>
auto ResultOrNegatedError(Call call) {
  const auto result = Uninterrupted(call);
  return result < 0 ? -errno : result;
}

// O_DIRECT moves only whole sectors, and writing the last sector of a file that ends inside it
// would grow the file. So such a file's last page goes through the page cache, by a descriptor of
// its own. No page is ever reached both ways.
class FileDevice final : public Device {
 public:
  FileDevice(const MemberName& name, const Identity& identity, Access access);

  const Geometry& geometry() const override { return geometry_; }
  int64_t PresentSize() override { return Seek(0, SEEK_END); }

  ssize_t Read(uint64_t offset, std::span<std::byte> out) override {
    return ResultOrNegatedError(
        [&] { return pread(At(offset), out.data(), out.size(), static_cast<off_t>(offset)); });
  }

  ssize_t Write(uint64_t offset, std::span<const std::byte> data, bool /*sync*/) override {
    return ResultOrNegatedError(
        [&] { return pwrite(At(offset), data.data(), data.size(), static_cast<off_t>(offset)); });
  }

  int Sync() override;
  int Zero(Extent extent, Zeroing how, bool sync) override;
  int VisitExtents(Extent extent, const ExtentVisitor& visit) override;

  int ReadStamp(FileStamp& stamp) override;
  FileOrigin Origin() override;
  int64_t Room() override;
  int DirectDescriptor() override { return is_direct_ ? main_.get() : -ENOTSUP; }
  void ForgetSize() override;
  int Truncate(uint64_t size) override {
    return ResultOrNegatedError([&] { return ftruncate(main_.get(), static_cast<off_t>(size)); });
  }

 private:
  int At(uint64_t offset) const {
    return offset >= geometry_.aligned_size && tail_.get() >= 0 ? tail_.get() : main_.get();
  }
  off_t Seek(uint64_t offset, int whence) const {
    return ResultOrNegatedError(
        [&] { return lseek(main_.get(), static_cast<off_t>(offset), whence); });
  }
  int Fallocate(int mode, Extent extent);

  const bool is_block_device_;
  const bool read_only_;
  const bool is_direct_;
  Descriptor main_;  // holds the locks
  Descriptor tail_;  // open only if `main_` is direct and ends inside a sector
  Geometry geometry_;
  std::chrono::nanoseconds first_change_time_{0};
  std::atomic<bool> new_time_is_durable_ = false;
};

FileDevice::FileDevice(const MemberName& name, const Identity& identity, Access access)
    : is_block_device_(identity.is_device),
      read_only_(access.read_only),
      is_direct_(access.direct) {
  const int mode = access.read_only ? O_RDONLY : O_RDWR;
  // On a block device, O_EXCL refuses one that is mounted, or claimed through another node.
  const int claim = is_block_device_ && !access.read_only ? O_EXCL : 0;
  main_ = Open(name, identity, mode | claim | (access.direct ? O_DIRECT : 0));
  if (access.lock) LockMember(name, main_.get(), access.read_only);

  const off_t end = Seek(0, SEEK_END);
  if (end < 0) throw OpenError(name, "find the size");
  const uint64_t size = geometry_.size = static_cast<uint64_t>(end);
  geometry_.may_shrink = !is_block_device_;
  first_change_time_ = TimeOf(main_.get(), STATX_CTIME);

  if (access.direct) LearnDirectAlignment(name, main_.get(), geometry_);
  // A device refuses part of a sector, and a file system zeroes part of a page in the page cache.
  const size_t page = std::max(PageSize(), geometry_.sector);
  if (access.direct || is_block_device_) geometry_.hole_unit = page;
  if (access.direct) {
    geometry_.aligned_size = size % geometry_.sector == 0 ? size : RoundDown(size, page);
    if (geometry_.aligned_size < size) tail_ = Open(name, identity, mode);
  }
}

// An SSD level takes an old change time to mean old bytes, and fdatasync() may keep new bytes under
// the old time. Any new time will do, so the dearer fsync() is needed only until it has kept one.
int FileDevice::Sync() {
  const bool with_time = !is_block_device_ && !new_time_is_durable_;
  const bool time_is_new = with_time && TimeOf(main_.get(), STATX_CTIME) > first_change_time_;
  const int result =
      ResultOrNegatedError([&] { return with_time ? fsync(main_.get()) : fdatasync(main_.get()); });
  if (result == 0 && time_is_new) new_time_is_durable_ = true;
  return read_only_ && MeansNoSync(-result) ? 0 : result;
}

int FileDevice::Zero(Extent extent, Zeroing how, bool /*sync*/) {
  const int result =
      how.space == Zeroing::kKeep ? -ENOTSUP : Fallocate(FALLOC_FL_PUNCH_HOLE, extent);
  // For a block device that cannot zero a range, the kernel writes the zeroes.
  const bool may_be_slow = how.only_if_fast && is_block_device_;
  if (result != -ENOTSUP || how.space == Zeroing::kDiscard || may_be_slow) return result;
  return Fallocate(FALLOC_FL_ZERO_RANGE, extent);
}

int FileDevice::Fallocate(int mode, Extent extent) {
  const int result = ResultOrNegatedError([&] {
    return fallocate(main_.get(), mode | FALLOC_FL_KEEP_SIZE, static_cast<off_t>(extent.begin),
                     static_cast<off_t>(extent.size()));
  });
  // An old kernel says ENODEV for a block device, and a sector wider than a page gives EINVAL.
  return result == -ENOSYS || result == -ENODEV || result == -EINVAL ? -ENOTSUP : result;
}

int FileDevice::ReadStamp(FileStamp& stamp) {
  if (is_block_device_) return -ENOTSUP;
  struct stat status {};
  if (fstat(main_.get(), &status) < 0) return -errno;
  stamp = {status.st_dev, status.st_ino,
           std::chrono::seconds(status.st_ctim.tv_sec) +
               std::chrono::nanoseconds(status.st_ctim.tv_nsec)};
  return 0;
}

FileOrigin FileDevice::Origin() {
  return {TimeOf(main_.get(), STATX_BTIME), DescribeImageAround(main_.get())};
}

int64_t FileDevice::Room() {
  struct stat file {};
  struct statvfs around {};
  if (fstat(main_.get(), &file) < 0 || fstatvfs(main_.get(), &around) < 0) return -errno;
  if (around.f_blocks == 0) return -ENOTSUP;  // it has no limit, or does not say
  return file.st_blocks * 512 + static_cast<int64_t>(around.f_bavail * around.f_frsize);
}

void FileDevice::ForgetSize() {
  geometry_.size = geometry_.aligned_size = RoundDown(INT64_MAX, geometry_.sector);
  geometry_.may_shrink = false;
}

int FileDevice::VisitExtents(Extent extent, const ExtentVisitor& visit) {
  if (is_block_device_) return -ENOTSUP;
  for (uint64_t at = extent.begin; at < extent.end;) {
    off_t next = Seek(at, SEEK_DATA);
    const bool hole = next != static_cast<off_t>(at);
    if (!hole) next = Seek(at, SEEK_HOLE);
    if (next == -ENXIO) next = static_cast<off_t>(extent.end);  // no more data
    if (next < 0) return next == -EINVAL ? -ENOTSUP : static_cast<int>(next);
    // A hole may have been punched between the two seeks. Calling it data is never wrong.
    const uint64_t end = next > static_cast<off_t>(at) ? static_cast<uint64_t>(next) : extent.end;
    if (!visit({at, end}, {hole, hole})) break;
    at = end;
  }
  return 0;
}

}  // namespace

void CreateIfAbsent(const MemberName& name) {
  const auto open_path = [](const char* path, int flags) {
    return Descriptor(Uninterrupted([&] { return open(path, flags | O_CLOEXEC, 0600); }));
  };
  if (open_path(name.path.c_str(), O_WRONLY | O_CREAT | O_EXCL).get() < 0) {
    if (errno == EEXIST) return;
    throw OpenError(name, "create");
  }
  // Or a power cut could bring back an older file of that name.
  const std::string folder = name.path.substr(0, name.path.rfind('/') + 1) + ".";
  if (const Descriptor parent = open_path(folder.c_str(), O_RDONLY); parent.get() >= 0) {
    fsync(parent.get());
  }
}

Identity Identify(const MemberName& name) {
  struct stat status {};
  if (stat(name.path.c_str(), &status) < 0) throw OpenError(name, "open");
  return IdentityOf(name, status);
}

std::unique_ptr<Device> OpenFileDevice(const MemberName& name, const Identity& identity,
                                       Access access) {
  return std::make_unique<FileDevice>(name, identity, access);
}

}  // namespace blk::jbod
