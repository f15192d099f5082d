#include "jbod/src/image.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <chrono>
#include <climits>
#include <cstdint>

#include "jbod/src/descriptor.h"

namespace blk::jbod {
namespace {

bool IsImage(const struct statfs& file_system) {
  // squashfs, EROFS, ISO 9660, cramfs and romfs.
  constexpr uint32_t kTypes[] = {0x73717368, 0xe0f5e1e2, 0x9660, 0x28cd3d45, 0x7275};
  return std::ranges::count(kTypes, static_cast<uint32_t>(file_system.f_type)) != 0;
}

// Of a file in /sys or /proc. Empty if it cannot be read.
std::string FirstLine(const std::string& path) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  char text[PATH_MAX];
  const ssize_t length = file.get() >= 0 ? read(file.get(), text, sizeof text) : 0;
  return {text, std::find(text, text + std::max<ssize_t>(length, 0), '\n')};
}

// Empty unless the device is a loop over a file whose own times can be believed.
std::string DescribeLoopFile(const std::string& device) {
  const std::string path = FirstLine(device + "/loop/backing_file");
  struct stat file {};
  struct statfs around {};
  if (stat(path.c_str(), &file) < 0 || !S_ISREG(file.st_mode) ||
      statfs(path.c_str(), &around) < 0 || IsImage(around)) {
    return "";
  }
  return fmt::format("file {} {} {}.{} {}", file.st_ino, file.st_size, file.st_ctim.tv_sec,
                     file.st_ctim.tv_nsec, FirstLine(device + "/loop/offset"));
}

// Only since Linux 6.8 has a mount a number that is not reused. Before, no two calls agree.
std::string DescribeMount(int fd) {
#ifdef STATX_MNT_ID
  constexpr unsigned kUniqueMountId = 0x4000;  // STATX_MNT_ID_UNIQUE, which older headers lack
  const std::string boot = FirstLine("/proc/sys/kernel/random/boot_id");
  struct statx status {};
  if (!boot.empty() && statx(fd, "", AT_EMPTY_PATH, kUniqueMountId, &status) == 0 &&
      (status.stx_mask & kUniqueMountId) != 0) {
    return fmt::format("mount {} {}", boot, status.stx_mnt_id);
  }
#endif
  return fmt::format("unknown {} {}", fd,
                     std::chrono::system_clock::now().time_since_epoch().count());
}

}  // namespace

std::string DescribeImageAround(int fd) {
  struct stat file {};
  struct statfs around {};
  if (fstat(fd, &file) < 0 || fstatfs(fd, &around) < 0) return "";
  const std::string device =
      fmt::format("/sys/dev/block/{}:{}", major(file.st_dev), minor(file.st_dev));
  // Only a partition has a start, and only the whole disk says what it is a loop over.
  const std::string start = FirstLine(device + "/start");
  const std::string disk = start.empty() ? device : device + "/..";
  // Any kind can be built, and a loop that is not written is the sign of that.
  const bool is_loop = !FirstLine(disk + "/loop/offset").empty();
  const bool read_only = (around.f_flags & ST_RDONLY) != 0 || FirstLine(device + "/ro") == "1";
  if (!IsImage(around) && !(is_loop && read_only)) return "";
  const std::string loop_file = DescribeLoopFile(disk);
  if (loop_file.empty()) return DescribeMount(fd);
  return start.empty() ? loop_file : fmt::format("{} {}", loop_file, start);
}

}  // namespace blk::jbod
