#pragma once

#include <cstdint>
#include <vector>

namespace blk::mdadm {

// What the filter can tell of the plugin and the filters below it, from their names and parameters.
class LayersBelow {
 public:
  // nbdkit keeps the strings alive. Returns false, having called nbdkit_error(), if the filter
  // cannot work with this parameter.
  bool NoteParameter(const char* key, const char* value);

  // Any of them may be the path of the disk.
  const std::vector<const char*>& values() const { return values_; }

  // Of the parameters that choose a disk.
  uint64_t disk_digest() const { return disk_digest_; }

  // The name of a layer whose writes are gone when nbdkit exits, or null.
  static const char* Forgetful();

 private:
  std::vector<const char*> values_;
  uint64_t disk_digest_ = 0;
};

}  // namespace blk::mdadm
