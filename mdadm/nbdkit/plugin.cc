// Serves one array of files and URLs to every NBD connection. See nbdkit-plugin(3) for the
// callbacks.

#include <blkcache.h>
#include <fmt/core.h>
#include <nbdkit-plugin.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <limits>
#include <string>
#include <vector>

#include "mdadm/http/src/member_list.h"
#include "mdadm/http/src/short_file.h"
#include "mdadm/http/src/text.h"
#include "mdadm/nbdkit/parameters.h"
#include "mdadm/nbdkit/service.h"
#include "mdadm/nbdkit/settings.h"

#define THREAD_MODEL NBDKIT_THREAD_MODEL_PARALLEL

namespace blk::mdadm {
namespace {

Settings settings(Front::kPlugin);  // constant once serving starts
const std::string help = ParameterHelp(Front::kPlugin);

// Never destroyed, for nbdkit may exit while threads are in it.
Service& service = *new Service;

const http::MemberList* members = nullptr;  // nor is this

// The URL is a secret, so no message quotes the file.
std::string UrlIn(const std::string& path) {
  const auto refusal = [&](const char* cause) {
    return std::runtime_error(fmt::format("url-file={}: {}", path, cause));
  };
  const std::string text = http::ReadShortFile(path);
  std::string url;
  for (std::string_view rest = text; !rest.empty();) {
    const std::string_view line = http::Trim(http::TakeUntil(rest, '\n'));
    if (line.empty() || line.starts_with('#')) continue;
    if (!url.empty()) throw refusal("the file has several lines, but must hold only one URL");
    url = line;
  }
  if (url.empty()) throw refusal("the file holds no URL");
  if (mdadm_http_is_url(url.c_str()) == 0 || std::ranges::any_of(url, http::IsControl)) {
    throw refusal(
        "expected one line, which is a URL without quotes, such as https://host/disk.img");
  }
  if (http::HasTrailingComment(url)) throw refusal("a comment must be on a line of its own");
  if (url.find("://", url.find(' ')) != std::string::npos)
    throw refusal("the line has several URLs");
  return url;
}

int ConfigComplete() noexcept try {
  if (settings.disks.empty()) throw std::runtime_error("give at least one disk=FILE or disk=URL");
  std::vector<std::string> disks(settings.disks.begin(), settings.disks.end());
  for (const size_t index : settings.url_files) disks[index] = UrlIn(disks[index]);
  const mdadm_http_options& http = settings.http;
  const bool offline = (settings.options.flags & MDADM_ARRAY_OFFLINE) != 0;
  members = new http::MemberList(disks, http, offline);
  members->AddTo(settings.options);
  if (members->has_url()) {
    if (!settings.has_read_ahead) settings.options.flags |= MDADM_ARRAY_AUTO_READ_AHEAD;
  } else if (offline || http.header_file != nullptr || http.ca_file != nullptr ||
             http.connections != 0 || http.timeout_ms != 0) {
    throw std::runtime_error(
        "header-file, ca-file, connections, timeout and offline are for a URL, and no disk is a "
        "URL");
  }
  return 0;
} catch (const std::exception& error) {
  nbdkit_error("%s", error.what());
  return -1;
}

void DumpPlugin() {
  fputs("blkcache_policies=", stdout);
  for (size_t i = 0; const char* name = blkcache_policy_name(i); ++i) {
    if (i > 0) fputs(",", stdout);
    fputs(name, stdout);
  }
  fputs("\n", stdout);
}

// The disks are opened here, while relative paths still work and the user still sees errors. nbdkit
// has not yet said whether it was given -r, so disks that may only be read are served read-only.
int GetReady() noexcept {
  std::vector<const char*> inputs = settings.disks;
  for (const char* file : {settings.http.header_file, settings.http.ca_file}) {
    if (file != nullptr) inputs.push_back(file);
  }
  if (!settings.CheckProfile(inputs)) return -1;
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  mdadm_array_status status = service.Open(settings.options, error);
  if (status == MDADM_ARRAY_ERROR_OPEN && !settings.read_only() &&
      (error.system_error == EACCES || error.system_error == EPERM ||
       error.system_error == EROFS)) {
    nbdkit_debug("%s; trying read-only", error.message);
    settings.options.flags |= MDADM_ARRAY_READ_ONLY;
    status = service.Open(settings.options, error);
  }
  if (status != MDADM_ARRAY_OK) {
    nbdkit_error("%s", settings.Explain(status, error).c_str());
    return -1;
  }
  constexpr off_t kAnyLength = std::numeric_limits<off_t>::max();
  return service.OpenStats(settings.stats_path, inputs, kAnyLength) ? 0 : -1;
}

int AfterFork() noexcept {
  service.Start();
  return service.StartWatching(settings.options) ? 0 : -1;
}

int Reply(int error) {
  if (error == 0) return 0;
  nbdkit_set_error(error);
  return -1;
}

nbdkit_plugin MakePlugin() {
  nbdkit_plugin plugin{};
  plugin.name = "blkcache";
  plugin.longname = "nbdkit blkcache plugin";
  plugin.version = blkcache_version();
  plugin.description = Summary(Front::kPlugin);
  plugin.config_help = help.c_str();
  plugin.magic_config_key = "disk";
  plugin.config = [](const char* key, const char* value) noexcept {
    return settings.Set(key, value) ? 0 : -1;
  };
  plugin.config_complete = ConfigComplete;
  plugin.dump_plugin = DumpPlugin;
  plugin.get_ready = GetReady;
  plugin.after_fork = AfterFork;
  plugin.unload = [] {
    if (members != nullptr) members->Cancel();
    service.Close();
  };

  plugin.open = [](int) -> void* { return &service; };
  plugin.close = [](void*) { service.RefreshStats(); };
  plugin.get_size = [](void*) { return service.size(); };
  plugin.can_write = [](void*) -> int { return !settings.read_only(); };
  plugin.can_multi_conn = [](void*) { return 1; };
  plugin.can_fast_zero = [](void*) { return 1; };
  plugin.can_fua = [](void*) { return NBDKIT_FUA_NATIVE; };
  plugin.can_cache = [](void*) { return NBDKIT_CACHE_NATIVE; };
#if NBDKIT_VERSION_MAJOR > 1 || NBDKIT_VERSION_MINOR >= 30
  plugin.block_size = [](void*, uint32_t* minimum, uint32_t* preferred, uint32_t* maximum) {
    service.GetBlockSizes(minimum, preferred, maximum);
    return 0;
  };
#endif

  plugin.pread = [](void*, void* out, uint32_t count, uint64_t offset, uint32_t) {
    return Reply(service.Read(out, count, offset));
  };
  plugin.cache = [](void*, uint32_t count, uint64_t offset, uint32_t) {
    return Reply(service.Prefetch(count, offset));
  };
  plugin.extents = [](void*, uint32_t count, uint64_t offset, uint32_t flags, nbdkit_extents* out) {
    return Reply(service.Extents(count, offset, flags, out));
  };
  plugin.pwrite = [](void*, const void* data, uint32_t count, uint64_t offset, uint32_t flags) {
    return Reply(service.Write(data, count, offset, flags));
  };
  plugin.zero = [](void*, uint32_t count, uint64_t offset, uint32_t flags) {
    return Reply(service.Zero(count, offset, flags));
  };
  plugin.trim = [](void*, uint32_t count, uint64_t offset, uint32_t flags) {
    return Reply(service.Trim(count, offset, flags));
  };
  plugin.flush = [](void*, uint32_t) { return Reply(service.Flush()); };
  return plugin;
}

nbdkit_plugin registered = MakePlugin();

}  // namespace
}  // namespace blk::mdadm

NBDKIT_REGISTER_PLUGIN(blk::mdadm::registered)
