#pragma once

#include <sys/types.h>

#include <span>
#include <string>
#include <string_view>

namespace blk::mdadm {

// Whether `path` and one of the others lead to the same file.
bool NamesOneOf(const char* path, std::span<const char* const> others);

// The file that `stats=` names. It is replaced by renaming, so that a reader sees a whole text.
// Where that is not allowed, or would part it from its owner or its other names, it is rewritten in
// place. Failures are reported through nbdkit_error(). Not thread-safe.
class StatsFile {
 public:
  // Refuses a block device, a locked file, any of `disks`, and a file of over `longest` bytes. Call
  // it before nbdkit changes its directory or user.
  bool Open(const char* path, std::span<const char* const> disks, off_t longest);
  void Close();

  const std::string& path() const { return path_; }
  bool is_open() const { return fd_ >= 0; }

  // False for a pipe or terminal, where a second text would follow the first.
  bool is_rewritable() const { return is_open() && is_regular_; }

  void Write(std::string_view text);

 private:
  void FindDirectory();
  bool Replace(std::string_view text);
  bool Overwrite(std::string_view text) const;

  std::string path_;
  int fd_ = -1;
  bool is_regular_ = false;
  int directory_ = -1;  // where the file itself is, past any symbolic links; -1 to never rename
  std::string name_;    // in directory_
  bool failing_ = false;
};

}  // namespace blk::mdadm
