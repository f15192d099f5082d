#include "mdadm/nbdkit/stats_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/magic.h>
#include <nbdkit-plugin.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <filesystem>
#include <utility>

namespace blk::mdadm {
namespace {

bool IsSameFile(const struct stat& a, const struct stat& b) {
  return a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

// As another array's member is, or an image of QEMU's.
bool IsLocked(int fd) {
  struct flock whole {};
  whole.l_type = F_WRLCK;
  if (fcntl(fd, F_OFD_GETLK, &whole) == 0 && whole.l_type != F_UNLCK) return true;
  if (flock(fd, LOCK_EX | LOCK_NB) < 0) return errno == EWOULDBLOCK;
  flock(fd, LOCK_UN);
  return false;
}

bool IsInProc(const std::filesystem::path& directory) {
  struct statfs status {};
  return statfs(directory.c_str(), &status) == 0 && status.f_type == PROC_SUPER_MAGIC;
}

bool WriteAll(int fd, std::string_view text) {
  errno = ENOSPC;  // what a short write means
  return write(fd, text.data(), text.size()) == std::ssize(text);
}

}  // namespace

bool NamesOneOf(const char* path, std::span<const char* const> others) {
  return std::ranges::any_of(others, [&](const char* other) {
    struct stat first {};
    struct stat second {};
    return stat(path, &first) == 0 && stat(other, &second) == 0 && IsSameFile(first, second);
  });
}

bool StatsFile::Open(const char* path, std::span<const char* const> disks, off_t longest) {
  path_ = path;
  fd_ = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOCTTY, 0666);
  struct stat status {};
  if (fd_ < 0 || fstat(fd_, &status) < 0) {
    nbdkit_error("stats=%s: %m", path);
  } else if (S_ISBLK(status.st_mode) || NamesOneOf(path, disks) || IsLocked(fd_)) {
    nbdkit_error("stats=%s: is a disk, and will not be overwritten", path);
  } else if (status.st_size > longest) {
    nbdkit_error("stats=%s: is so large that it may be a disk, and will not be overwritten", path);
  } else {
    is_regular_ = S_ISREG(status.st_mode);
    if (is_regular_) FindDirectory();
    return true;
  }
  Close();
  return false;
}

void StatsFile::Close() {
  if (fd_ >= 0) close(std::exchange(fd_, -1));
  if (directory_ >= 0) close(std::exchange(directory_, -1));
}

// A path through /proc, as /dev/stdout is, means a file that somebody has open and not its name.
void StatsFile::FindDirectory() {
  constexpr int kMostLinks = 40;
  std::filesystem::path path = std::filesystem::path(".") / path_;
  for (int links = 0; links <= kMostLinks && !IsInProc(path.parent_path()); ++links) {
    std::error_code not_a_link;
    const std::filesystem::path target = std::filesystem::read_symlink(path, not_a_link);
    if (not_a_link) {
      directory_ = open(path.parent_path().c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC);
      name_ = path.filename();
      return;
    }
    path = path.parent_path() / target;
  }
}

void StatsFile::Write(std::string_view text) {
  const bool written = is_regular_ ? Replace(text) || Overwrite(text) : WriteAll(fd_, text);
  if (!written && !failing_) nbdkit_error("stats=%s: %m", path_.c_str());
  failing_ = !written;
}

bool StatsFile::Replace(std::string_view text) {
  struct stat ours {};
  if (directory_ < 0 || fstat(fd_, &ours) < 0 || ours.st_nlink > 1) return false;
  // Whatever else has taken the name since may be a disk.
  struct stat named {};
  const bool taken = fstatat(directory_, name_.c_str(), &named, AT_SYMLINK_NOFOLLOW) == 0;
  if (taken && !IsSameFile(named, ours)) return false;

  const std::string draft = fmt::format(
      ".blkcache-{}-{}.tmp", getpid(), std::chrono::steady_clock::now().time_since_epoch().count());
  int fd = openat(directory_, draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  if (fd < 0) return false;
  const bool replaced = fchown(fd, ours.st_uid, ours.st_gid) == 0 &&
                        fchmod(fd, ours.st_mode & 0777) == 0 && WriteAll(fd, text) &&
                        renameat(directory_, draft.c_str(), directory_, name_.c_str()) == 0;
  if (replaced) {
    std::swap(fd, fd_);
  } else {
    unlinkat(directory_, draft.c_str(), 0);
  }
  close(fd);
  return replaced;
}

bool StatsFile::Overwrite(std::string_view text) const {
  return lseek(fd_, 0, SEEK_SET) == 0 && WriteAll(fd_, text) &&
         ftruncate(fd_, std::ssize(text)) == 0;
}

}  // namespace blk::mdadm
