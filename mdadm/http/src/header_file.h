#pragma once

#include <mutex>
#include <string>
#include <vector>

namespace blk::http {

// The user's own request headers. Any thread may call it.
class HeaderFile {
 public:
  // `path` may be null, for no headers. Throws Failure.
  explicit HeaderFile(const char* path);

  std::vector<std::string> lines() const;

  // Reads the file again. While it is missing or unfit, as when half written, the old lines stay.
  void Refresh();

 private:
  std::string path_;  // empty if it cannot be read twice
  mutable std::mutex mutex_;
  std::vector<std::string> lines_;  // guarded by mutex_
};

}  // namespace blk::http
