#pragma once

#include <cstdint>
#include <map>
#include <string>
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

  // Of the parameters that choose a disk. It is in the files of release 1.1.0, so it never changes.
  uint64_t disk_digest() const { return disk_digest_; }

  // What that leaves out: more such parameters, and where relative paths lead.
  std::string place() const;

  // The name of a layer whose writes are gone when nbdkit exits, or null.
  static const char* Forgetful();

  // Whether a filter above is one that opens the layers below it read-only.
  static bool AreOnlyRead();

  // Whether every layer below is known to bear several handles being opened at once. For a handle
  // that belongs to no client, nbdkit_strdup_intern() adds to a global list with no lock, and some
  // layers, such as the log filter, call that as they open.
  static bool MayOpenInParallel();

 private:
  std::vector<const char*> values_;
  uint64_t disk_digest_ = 0;
  std::multimap<std::string, std::string> place_;
};

}  // namespace blk::mdadm
