#include "mdadm/nbdkit/stats_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <nbdkit-plugin.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <new>
#include <utility>

namespace blk::mdadm {
namespace {

using Counters = mdadm_array_counters;

constexpr std::pair<const char*, uint64_t Counters::*> kFields[] = {
    {"reads", &Counters::reads},
    {"writes", &Counters::writes},
    {"write_zeroes", &Counters::write_zeroes},
    {"discards", &Counters::discards},
    {"flushes", &Counters::flushes},
    {"bytes_read", &Counters::bytes_read},
    {"bytes_written", &Counters::bytes_written},
    {"io_errors", &Counters::io_errors},
    {"hits", &Counters::hits},
    {"misses", &Counters::misses},
    {"evictions", &Counters::evictions},
    {"cache_size", &Counters::cache_size},
    {"cache_used", &Counters::cache_used},
    {"member_reads", &Counters::member_reads},
    {"member_writes", &Counters::member_writes},
    {"member_syncs", &Counters::member_syncs},
    {"member_bytes_read", &Counters::member_bytes_read},
    {"member_bytes_written", &Counters::member_bytes_written},
};
static_assert(sizeof(Counters) == sizeof(uint64_t) * (1 + std::size(kFields)), "list each counter");

std::string AsJson(uint64_t size, const Counters& counters) {
  std::string json = fmt::format("{{\n  \"size\": {}", size);
  for (const auto& [name, field] : kFields) {
    json += fmt::format(",\n  \"{}\": {}", name, counters.*field);
  }
  return json + "\n}\n";
}

bool IsOneOf(const struct stat& file, std::span<const char* const> paths) {
  return std::any_of(paths.begin(), paths.end(), [&](const char* path) {
    struct stat other {};
    return stat(path, &other) == 0 && other.st_dev == file.st_dev && other.st_ino == file.st_ino;
  });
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

}  // namespace

bool StatsFile::Open(const std::string& path, std::span<const char* const> disks) {
  path_ = path;
  const int fd = open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | O_NOCTTY, 0666);
  struct stat status {};
  if (fd < 0 || fstat(fd, &status) < 0) {
    nbdkit_error("stats=%s: %m", path.c_str());
  } else if (S_ISBLK(status.st_mode) || IsOneOf(status, disks) || IsLocked(fd)) {
    nbdkit_error("stats=%s: is a disk, and will not be overwritten", path.c_str());
  } else {
    fd_ = fd;
    is_regular_ = S_ISREG(status.st_mode);
    return true;
  }
  if (fd >= 0) close(fd);
  return false;
}

void StatsFile::Refresh(mdadm_array* array) {
  if (is_regular_) Write(array);
}

void StatsFile::Close(mdadm_array* array) {
  if (fd_ < 0) return;
  Write(array);
  close(std::exchange(fd_, -1));
}

Counters StatsFile::ClientCounters(mdadm_array* array) const {
  // These are read first, so that the array has counted every call that they hold.
  const uint64_t reads = own_reads_;
  const uint64_t bytes_read = own_bytes_read_;
  const uint64_t flushes = own_flushes_;
  Counters counters = MDADM_ARRAY_COUNTERS_INIT;
  mdadm_array_get_counters(array, &counters);
  counters.reads -= reads;
  counters.bytes_read -= bytes_read;
  counters.flushes -= flushes;
  return counters;
}

void StatsFile::Write(mdadm_array* array) try {
  const std::lock_guard lock(mutex_);
  const std::string json = AsJson(mdadm_array_size(array), ClientCounters(array));
  const auto size = static_cast<ssize_t>(json.size());
  errno = ENOSPC;  // what a short write means
  const bool written =
      is_regular_ ? pwrite(fd_, json.data(), json.size(), 0) == size && ftruncate(fd_, size) == 0
                  : write(fd_, json.data(), json.size()) == size;
  if (!written) nbdkit_error("stats=%s: %m", path_.c_str());
} catch (const std::bad_alloc&) {
  nbdkit_error("stats=%s: not enough memory", path_.c_str());
}

}  // namespace blk::mdadm
