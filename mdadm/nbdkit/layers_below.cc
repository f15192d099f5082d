#include "mdadm/nbdkit/layers_below.h"

#include <link.h>
#include <nbdkit-filter.h>

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <optional>
#include <string_view>

#include "mdadm/src/base/digest.h"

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

bool IsAbove(std::string_view module) {
  const auto visit = [](dl_phdr_info* loaded, size_t, void* wanted) -> int {
    return std::string_view(loaded->dlpi_name).ends_with(*static_cast<std::string_view*>(wanted));
  };
  return dl_iterate_phdr(visit, &module) == 1 && !IsBelow(module);
}

bool IsOneOf(std::string_view key, std::initializer_list<std::string_view> keys) {
  return std::ranges::count(keys, key) != 0;
}

// A link to a file is followed. One to a device is not, as it is the name that outlasts a reboot.
std::string WhereItLeads(const std::filesystem::path& path) {
  std::error_code ignored;
  return is_regular_file(path, ignored) ? canonical(path, ignored)
                                        : absolute(path, ignored).lexically_normal();
}

// A link to a socket may be pointed at another server. The socket need not exist yet.
std::string WhereSocketIs(const std::filesystem::path& path) {
  std::error_code error;
  const std::filesystem::path whole = absolute(path, error);
  const std::filesystem::path resolved = weakly_canonical(whole, error);
  return error ? whole : resolved;
}

// What a parameter says of where the disk is, if anything. nbdkit has yet to leave its directory.
std::optional<std::string> PlaceIn(std::string_view key, std::string_view value) {
  if (IsOneOf(key, {"socket", "unix-socket-path"})) return WhereSocketIs(value);
  if (IsOneOf(key, {"file", "disk", "dir", "script", "torrent"})) {
    std::error_code ignored;  // some plugins mean a name on another machine
    return std::filesystem::exists(value, ignored) ? WhereItLeads(value) : std::string(value);
  }
  if (const size_t socket = value.find("socket="); key == "uri" && socket != value.npos) {
    const std::string_view path = value.substr(socket + strlen("socket="));
    if (!path.starts_with('%')) return WhereSocketIs(path.substr(0, path.find('&')));
  }
  if (IsOneOf(key, {"port", "vsock", "server", "user", "connect", "domain", "command", "arg",
                    "name", "layer", "bucket", "key", "endpoint-url", "seed", "swab-bits"})) {
    return std::string(value);
  }
  return std::nullopt;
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
    disk_digest_ = Digest(std::as_bytes(std::span(value, length)), disk_digest_);
  }
  if (std::optional<std::string> place = PlaceIn(key, value))
    place_.emplace(key, std::move(*place));
  return true;
}

std::string LayersBelow::place() const {
  std::string text;
  for (const auto& [key, value] : place_) text.append(key).append("=").append(value) += '\0';
  return text;
}

const char* LayersBelow::Forgetful() {
  for (const char* module :
       {"nbdkit-cow-filter.so", "nbdkit-memory-plugin.so", "nbdkit-data-plugin.so",
        "nbdkit-tmpdisk-plugin.so", "nbdkit-null-plugin.so"}) {
    if (IsBelow(module)) return module;
  }
  return nullptr;
}

bool LayersBelow::MayOpenInParallel() {
  const auto visit = [](dl_phdr_info* loaded, size_t, void*) {
    std::string_view name = loaded->dlpi_name;
    name.remove_prefix(name.rfind('/') + 1);
    if (name == "nbdkit-blkcache-filter.so") return 1;
    const bool is_layer = name.ends_with("plugin.so") || name.ends_with("filter.so");
    const bool is_known =
        IsOneOf(name, {"nbdkit-curl-plugin.so", "nbdkit-ssh-plugin.so", "nbdkit-sh-plugin.so",
                       "nbdkit-eval-plugin.so", "nbdkit-retry-filter.so",
                       "nbdkit-retry-request-filter.so", "nbdkit-delay-filter.so"});
    return is_layer && !is_known ? -1 : 0;
  };
  return dl_iterate_phdr(visit, nullptr) == 1;
}

bool LayersBelow::AreOnlyRead() {
  return IsAbove("nbdkit-cow-filter.so") || IsAbove("nbdkit-gzip-filter.so") ||
         IsAbove("nbdkit-xz-filter.so");
}

}  // namespace blk::mdadm
