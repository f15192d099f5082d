#include "mdadm/nbdkit/layers_below.h"

#include <link.h>
#include <nbdkit-filter.h>

#include <algorithm>
#include <cstring>
#include <string_view>

#include "mdadm/src/ssd/format.h"

namespace blk::mdadm {
namespace {

// nbdkit loads the plugin, and then the filters from the lowest up.
bool IsBelow(std::string_view module) {
  const auto visit = [](dl_phdr_info* loaded, size_t, void* wanted) {
    const std::string_view path = loaded->dlpi_name;
    if (path.ends_with("nbdkit-blkcache-filter.so")) return -1;
    return path.ends_with(*static_cast<std::string_view*>(wanted)) ? 1 : 0;
  };
  return dl_iterate_phdr(visit, &module) == 1;
}

bool IsOneOf(std::string_view key, std::initializer_list<std::string_view> keys) {
  return std::ranges::count(keys, key) != 0;
}

}  // namespace

bool LayersBelow::NoteParameter(const char* key, const char* value) {
  // The file plugin then takes an export's name for a file's, and crashes for want of one.
  if (IsOneOf(key, {"dir", "directory", "dirfd"}) && IsBelow("nbdkit-file-plugin.so")) {
    nbdkit_error("%s=%s: the blkcache filter serves one export, so name one file", key, value);
    return false;
  }
  values_.push_back(value);
  if (IsOneOf(key, {"file", "disk", "url", "uri", "host", "hostname", "path", "export", "offset",
                    "partition", "tar-entry", "ext2file", "vm", "snapshot"})) {
    // A URL's query often holds a signature, which is new each time.
    const size_t length = IsOneOf(key, {"url"}) ? strcspn(value, "?") : strlen(value);
    disk_digest_ = ssd::Digest(std::as_bytes(std::span(value, length)), disk_digest_);
  }
  return true;
}

const char* LayersBelow::Forgetful() {
  for (const char* module :
       {"nbdkit-cow-filter.so", "nbdkit-memory-plugin.so", "nbdkit-data-plugin.so",
        "nbdkit-tmpdisk-plugin.so", "nbdkit-null-plugin.so"}) {
    if (IsBelow(module)) return module;
  }
  return nullptr;
}

}  // namespace blk::mdadm
