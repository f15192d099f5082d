// Serves one array to every NBD connection. See nbdkit-plugin(3) for the callbacks.

#include <blkcache.h>
#include <dlfcn.h>
#include <mdadm_array.h>
#include <nbdkit-plugin.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cstring>
#include <memory>
#include <mutex>
#include <new>
#include <shared_mutex>
#include <string_view>
#include <utility>
#include <vector>

#include "mdadm/nbdkit/stats_file.h"

#define THREAD_MODEL NBDKIT_THREAD_MODEL_PARALLEL

namespace blk::mdadm {
namespace {

constexpr char kHelp[] =
    "disk=FILE        (required) A file or block device. Repeat it to join several in order.\n"
    "cache=SIZE       Memory for cached blocks, or 0 for none. The default is 64M.\n"
    "policy=NAME      The eviction policy. --dump-plugin lists them, the default first.\n"
    "block-size=SIZE  The unit that is cached. The default is 4K.\n"
    "shards=N         Independently locked parts of the cache. The default suits the machine.\n"
    "direct=true      Bypass the kernel's page cache with O_DIRECT.\n"
    "readonly=true    Open the disks read-only, and share them with other readers.\n"
    "nolock=true      Take no lock on the disks, for a file system that has none.\n"
    "stats=FILE       Write the counters there as JSON, at each disconnection and at exit.";

// Set before serving starts, and constant from then on. nbdkit keeps the strings alive.
std::vector<const char*> disks;
const char* stats_path = nullptr;
mdadm_array_options options = MDADM_ARRAY_OPTIONS_INIT;
mdadm_array* array = nullptr;

StatsFile stats;

// When nbdkit is stopped it closes no connection, so a filter's thread may go on reading.
std::shared_mutex unloading;

int ParseSize(const char* key, const char* value, size_t& size) {
  const int64_t parsed = nbdkit_parse_size(value);
  if (parsed < 0) {
    nbdkit_error("%s=%s: expected a size, such as 4096, 64K or 256M", key, value);
    return -1;
  }
  size = static_cast<size_t>(parsed);
  return 0;
}

int ParseFlag(const char* value, uint32_t flag) {
  const int on = nbdkit_parse_bool(value);
  if (on < 0) return -1;
  options.flags = on != 0 ? options.flags | flag : options.flags & ~flag;
  return 0;
}

int Config(const char* key, const char* value) noexcept {
  const std::string_view name = key;
  if (name == "cache") return ParseSize(key, value, options.cache_size);
  if (name == "block-size") return ParseSize(key, value, options.block_size);
  if (name == "shards") return nbdkit_parse_uint32_t(key, value, &options.shards);
  if (name == "direct") return ParseFlag(value, MDADM_ARRAY_DIRECT);
  if (name == "readonly") return ParseFlag(value, MDADM_ARRAY_READ_ONLY);
  if (name == "nolock") return ParseFlag(value, MDADM_ARRAY_NO_LOCK);
  if (name == "disk") {
    disks.push_back(value);
  } else if (name == "policy") {
    options.policy = value;
  } else if (name == "stats") {
    stats_path = value;
  } else {
    nbdkit_error("unknown parameter '%s'. The parameters are:\n%s", key, kHelp);
    return -1;
  }
  return 0;
}

int ConfigComplete() {
  if (disks.empty()) {
    nbdkit_error("give at least one disk=FILE");
    return -1;
  }
  options.members = disks.data();
  options.member_count = disks.size();
  return 0;
}

void DumpPlugin() {
  fputs("blkcache_policies=", stdout);
  for (size_t i = 0; const char* name = blkcache_policy_name(i); ++i) {
    if (i > 0) fputs(",", stdout);
    fputs(name, stdout);
  }
  fputs("\n", stdout);
}

// NBD has few errors, and nbdkit sends any other as EINVAL, which blames the request for a disk's
// failure. A disk's ESHUTDOWN would pass for the server's, and its ENOTSUP would start an
// emulation.
int ErrorForClient(mdadm_array_status status, int error) {
  if (status != MDADM_ARRAY_ERROR_IO) return error;
  switch (error) {
    case ENOSPC:
    case EDQUOT:
    case EFBIG:
    case EPERM:
    case EROFS:
    case ENOMEM:
      return error;
    default:
      return EIO;
  }
}

// Runs `call` with somewhere to put its error, and passes a failure on to nbdkit.
template <typename Call>
int Forward(Call call) {
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  const mdadm_array_status status = call(&error);
  if (status == MDADM_ARRAY_OK) return 0;
  nbdkit_error("%s", error.message);
  nbdkit_set_error(ErrorForClient(status, error.system_error));
  return -1;
}

bool IsWritable() { return (options.flags & MDADM_ARRAY_READ_ONLY) == 0; }

// The disks are opened here, while relative paths still work and the user still sees errors. nbdkit
// has not yet said whether it was given -r, so disks that may only be read are served read-only.
int GetReady() noexcept {
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  if (mdadm_array_open(&options, &array, &error) == MDADM_ARRAY_ERROR_OPEN && IsWritable() &&
      (error.system_error == EACCES || error.system_error == EPERM ||
       error.system_error == EROFS)) {
    nbdkit_debug("%s; trying read-only", error.message);
    options.flags |= MDADM_ARRAY_READ_ONLY;
    mdadm_array_open(&options, &array, &error);
  }
  if (array == nullptr) {
    nbdkit_error("%s", error.message);
    return -1;
  }
  if (stats_path != nullptr && !stats.Open(stats_path, disks)) return -1;
  stats.Refresh(array);
  return 0;
}

uint32_t ArrayFlags(uint32_t flags) {
  return ((flags & NBDKIT_FLAG_FUA) != 0 ? MDADM_ARRAY_SYNC : 0) |
         ((flags & NBDKIT_FLAG_MAY_TRIM) != 0 ? MDADM_ARRAY_MAY_DISCARD : 0);
}

int ReadArray(void* out, uint32_t count, uint64_t offset) {
  const std::shared_lock guard(unloading);
  return Forward([&](auto* error) { return mdadm_array_read(array, offset, count, out, error); });
}

// Null, with the failure passed on to nbdkit, for want of memory.
std::unique_ptr<char[]> PrivateBuffer(size_t size) {
  std::unique_ptr<char[]> buffer(new (std::nothrow) char[size]);
  if (buffer == nullptr) {
    nbdkit_error("not enough memory for a buffer of %zu bytes", size);
    nbdkit_set_error(ENOMEM);
  }
  return buffer;
}

bool IsInStaticStorage(const void* address) {
  Dl_info owner;
  return dladdr(address, &owner) != 0;
}

// The array fills its cache from the buffer that it is given. When a filter has nbdkit emulate a
// prefetch, `out` is one static buffer, which other threads are reading other blocks into.
int Read(void*, void* out, uint32_t count, uint64_t offset, uint32_t) {
  if (!IsInStaticStorage(out)) return ReadArray(out, count, offset);
  const auto buffer = PrivateBuffer(count);
  if (buffer == nullptr || ReadArray(buffer.get(), count, offset) < 0) return -1;
  std::memcpy(out, buffer.get(), count);
  return 0;
}

int Prefetch(void*, uint32_t count, uint64_t offset, uint32_t) {
  constexpr uint32_t kLongestRead = 1 << 20;
  const auto buffer = PrivateBuffer(std::min(count, kLongestRead));
  if (buffer == nullptr) return -1;
  while (count > 0) {
    const uint32_t length = std::min(count, kLongestRead);
    if (ReadArray(buffer.get(), length, offset) < 0) return -1;
    stats.DiscountRead(length);
    offset += length;
    count -= length;
  }
  return 0;
}

int Write(void*, const void* data, uint32_t count, uint64_t offset, uint32_t flags) {
  return Forward([&](auto* error) {
    return mdadm_array_write(array, offset, count, data, ArrayFlags(flags), error);
  });
}

int Zero(void*, uint32_t count, uint64_t offset, uint32_t flags) {
  return Forward([&](auto* error) {
    return mdadm_array_write_zeroes(array, offset, count, ArrayFlags(flags), error);
  });
}

int Trim(void*, uint32_t count, uint64_t offset, uint32_t flags) {
  return Forward([&](auto* error) {
    return mdadm_array_discard(array, offset, count, ArrayFlags(flags), error);
  });
}

int Flush(void*, uint32_t) {
  return Forward([](auto* error) { return mdadm_array_flush(array, error); });
}

// Closing would flush too, but too late for the stats to show a failure.
void Unload() {
  const std::lock_guard guard(unloading);
  if (array == nullptr) return;
  if (Flush(nullptr, 0) == 0) stats.DiscountFlush();
  stats.Close(array);
  mdadm_array_close(std::exchange(array, nullptr), nullptr);
}

[[maybe_unused]] int BlockSizes(void*, uint32_t* minimum, uint32_t* preferred, uint32_t* maximum) {
  const bool nbd_allows = std::has_single_bit(options.block_size) && options.block_size >= 512;
  *minimum = 1;
  *preferred = nbd_allows ? static_cast<uint32_t>(options.block_size) : 4096;
  *maximum = uint32_t{64} << 20;  // the most that nbdkit accepts
  return 0;
}

nbdkit_plugin MakePlugin() {
  nbdkit_plugin plugin{};
  plugin.name = "blkcache";
  plugin.longname = "nbdkit blkcache plugin";
  plugin.version = blkcache_version();
  plugin.description = "Joins files or block devices end to end, behind a write-through cache";
  plugin.config_help = kHelp;
  plugin.magic_config_key = "disk";
  plugin.config = Config;
  plugin.config_complete = ConfigComplete;
  plugin.dump_plugin = DumpPlugin;
  plugin.get_ready = GetReady;
  plugin.unload = Unload;

  plugin.open = [](int) -> void* { return array; };
  plugin.close = [](void*) { stats.Refresh(array); };
  plugin.get_size = [](void*) { return static_cast<int64_t>(mdadm_array_size(array)); };
  plugin.can_write = [](void*) -> int { return IsWritable(); };
  plugin.can_multi_conn = [](void*) { return 1; };
  plugin.can_fua = [](void*) { return NBDKIT_FUA_NATIVE; };
  plugin.can_cache = [](void*) { return NBDKIT_CACHE_NATIVE; };
#if NBDKIT_VERSION_MAJOR > 1 || NBDKIT_VERSION_MINOR >= 30
  plugin.block_size = BlockSizes;
#endif

  plugin.pread = Read;
  plugin.cache = Prefetch;
  plugin.pwrite = Write;
  plugin.zero = Zero;
  plugin.trim = Trim;
  plugin.flush = Flush;
  return plugin;
}

nbdkit_plugin registered = MakePlugin();

}  // namespace
}  // namespace blk::mdadm

NBDKIT_REGISTER_PLUGIN(blk::mdadm::registered)
