// What the public API cannot do with a level's file. All throw std::runtime_error.

#pragma once

#include <string>

#include "bench/ssd/scatter.h"
#include "mdadm/src/ssd/layout.h"

namespace ssd_bench {

blk::ssd::Header ReadHeader(const std::string& path);

// Makes an empty level that is closed full, by writing its table alone: slot n gets all of line
// `lines[n]`. The blocks stay holes, so they are right for a member that reads as zeroes. None of
// the file is left in the page cache.
void ListZeroes(const std::string& path, const Scatter& lines, uint8_t heat);

// Says so, if the folder of `path` cannot take so many bytes.
bool HasRoom(const std::string& path, uint64_t bytes);

// An open file.
class File {
 public:
  File(const std::string& path, int flags);
  File(const File&) = delete;
  ~File();

  int fd() const { return fd_; }
  void Read(uint64_t offset, blk::ssd::Page& page) const;

 private:
  const int fd_;
};

}  // namespace ssd_bench
