// Puts one array between every NBD connection and the layer below. See nbdkit-filter(3).
//
// A client's connection opens nothing below, so `next` is null in the callbacks that take a handle.
// Each of those must be defined here, or nbdkit would pass the call on to nothing.

#include <fmt/core.h>
#include <nbdkit-filter.h>

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <mutex>
#include <stdexcept>
#include <string>
#include <string_view>
#include <thread>
#include <utility>
#include <vector>

#include "mdadm/nbdkit/command_line.h"
#include "mdadm/nbdkit/context_pool.h"
#include "mdadm/nbdkit/layers_below.h"
#include "mdadm/nbdkit/member_below.h"
#include "mdadm/nbdkit/parameters.h"
#include "mdadm/nbdkit/service.h"
#include "mdadm/nbdkit/settings.h"
#include "mdadm/src/ssd/options.h"

namespace blk::mdadm {
namespace {

// The filter cannot tell which files the plugin serves. So the stats must not be in one that is
// named in a parameter, or that is far longer than stats are.
constexpr off_t kLongestStats = 64 << 10;

// These are constant once serving starts.
Settings settings(Front::kFilter);
const std::string help = ParameterHelp(Front::kFilter);
LayersBelow layers;
int thread_model = -1;

// Never destroyed, for nbdkit may exit while threads are in them.
Service& service = *new Service;
ContextPool* pool = nullptr;
std::thread& early_start = *new std::thread;

// An early link to the disk rests on a guess at its mode, which the first client settles.
enum class Link { kNone, kEarlyReadOnly, kEarlyWritable, kSettled };

std::timed_mutex connect_mutex;
Link link = Link::kNone;  // guarded by connect_mutex

int Config(nbdkit_next_config* next, nbdkit_backend* below, const char* key,
           const char* value) noexcept {
  if (std::string_view(key).starts_with(kFilterPrefix)) return settings.Set(key, value) ? 0 : -1;
  return layers.NoteParameter(key, value) ? next(below, key, value) : -1;
}

// The user's settings, over one member.
struct ArrayOptions {
  explicit ArrayOptions(const mdadm_array_callbacks& member) : table(&member) {
    // An SSD level knows its member by name, and so starts cold over another disk with the same id.
    if (options.ssd != nullptr) name += fmt::format(" ({:016x})", layers.disk_digest());
    name_text = name.c_str();
    options.members = &name_text;
    options.callbacks = &table;
    options.member_count = 1;
    if (member.write == nullptr) options.flags |= MDADM_ARRAY_READ_ONLY;
  }
  ArrayOptions(const ArrayOptions&) = delete;

  mdadm_array_options WithoutSsd() const {
    mdadm_array_options without = options;
    without.ssd = without.ssd_id = nullptr;
    without.ssd_size = without.ssd_line_size = 0;
    return without;
  }

  mdadm_array_options options = settings.options;
  std::string name = "the disk below the filter";
  const char* name_text;
  const mdadm_array_callbacks* table;
};

// The real array waits for a client. One over an empty disk finds bad settings while the user is
// still looking.
bool CheckSettings() try {
  mdadm_array_callbacks empty = MDADM_ARRAY_CALLBACKS_INIT;
  empty.size = [](void*, uint64_t* size) {
    *size = 0;
    return 0;
  };
  empty.read = [](void*, uint64_t, size_t, void*) { return EIO; };
  const ArrayOptions wanted(empty);
  mdadm_array_options options = wanted.WithoutSsd();  // which an empty disk would start cold
  options.profile = nullptr;
  options.flags &= ~MDADM_ARRAY_HYDRATE;
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  mdadm_array* trial = nullptr;
  const mdadm_array_status status = mdadm_array_open(&options, &trial, &error);
  if (status != MDADM_ARRAY_OK) throw std::runtime_error(settings.Explain(status, error));
  mdadm_array_close(trial, nullptr);
  if (ssd::IsAskedFor(wanted.options)) ssd::CheckWithoutOpening(wanted.options);
  return true;
} catch (const std::exception& error) {
  nbdkit_error("%s", error.what());
  return false;
}

bool OpenArray() {
  const mdadm_array_callbacks member = MemberBelow(*pool);
  ArrayOptions wanted(member);
  const char* const forgetful = member.write != nullptr ? LayersBelow::Forgetful() : nullptr;
  if (forgetful != nullptr && std::exchange(wanted.options.ssd_id, nullptr) != nullptr) {
    nbdkit_error(
        "blkcache-ssd-id is ignored, because %s below this filter loses its writes at exit. Add "
        "-r, or put that layer before the blkcache filter",
        forgetful);
  }
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  if (service.Open(wanted.options, error, layers.place()) == MDADM_ARRAY_OK) return true;
  nbdkit_error("%s", error.message);
  // Writes that went round the SSD level would leave it stale.
  if (wanted.options.ssd == nullptr || member.write != nullptr) return false;
  nbdkit_error("serving with no SSD level");
  return service.Open(wanted.WithoutSsd(), error) == MDADM_ARRAY_OK;
}

int GetReady(int final_thread_model) noexcept {
  if (thread_model >= 0) {
    nbdkit_error("the blkcache filter can be given only once");
    return -1;
  }
  thread_model = final_thread_model;
  if (!settings.CheckProfile(layers.values()) || !CheckSettings()) return -1;
  std::vector<const char*> disks = layers.values();
  if (const char* ssd = settings.options.ssd) {
    if (NamesOneOf(ssd, disks)) {
      nbdkit_error("blkcache-ssd=%s: is named by another parameter, and will not be overwritten",
                   ssd);
      return -1;
    }
    disks.push_back(ssd);
  }
  return service.OpenStats(settings.stats_path, disks, kLongestStats) ? 0 : -1;
}

// Requires connect_mutex, and that there is no array.
bool Connect(bool read_only) {
  if (!pool->Connect(read_only)) {
    nbdkit_error("cannot open the disk below the filter");
    return false;
  }
  if (!OpenArray()) {
    pool->Disconnect();
    return false;
  }
  service.Start();
  return true;
}

// Gives a profile or hydration its start before any client. On failure, the first one tries again.
void ConnectEarly() noexcept {
  const std::lock_guard lock(connect_mutex);
  if (link != Link::kNone) return;
  const bool read_only =
      settings.read_only() || MayHaveStartedReadOnly() || LayersBelow::AreOnlyRead();
  if (Connect(read_only)) link = read_only ? Link::kEarlyReadOnly : Link::kEarlyWritable;
}

// Only a client's arrival tells a filter of -r. It also gives a disk that was down another chance.
bool ConnectForClient(bool read_only) {
  const std::lock_guard lock(connect_mutex);
  if (link == (read_only ? Link::kEarlyWritable : Link::kEarlyReadOnly)) {
    nbdkit_debug("the first client needs the disk in the other mode, so it is opened again");
    service.CloseArray();
    pool->Disconnect();
    link = Link::kNone;
  }
  if (link == Link::kNone && !Connect(read_only)) return false;
  link = Link::kSettled;
  return true;
}

int AfterFork(nbdkit_backend* below) noexcept try {
  pool = new ContextPool(below, thread_model, LayersBelow::MayOpenInParallel());
  if (!service.StartWatching(settings.options)) return -1;
  // On a thread, so that nbdkit starts even if the backend hangs.
  if (settings.fetches_with_no_client()) early_start = std::thread(ConnectEarly);
  return 0;
} catch (const std::exception& error) {
  nbdkit_error("cannot start: %s", error.what());
  return -1;
}

// A thread in the plugin can be neither stopped nor left behind. But until the disk is open no
// client has been served, so exiting at once loses nothing.
void AwaitEarlyStart() {
  if (!std::unique_lock(connect_mutex, std::chrono::seconds(3))) {
    nbdkit_error("exiting without waiting any longer for the disk below the filter to open");
    std::_Exit(EXIT_SUCCESS);
  }
  early_start.join();
}

// Read-ahead must end here, since the plugin is cleaned up and unloaded before the filter unloads.
void Cleanup(nbdkit_backend*) {
  if (early_start.joinable()) AwaitEarlyStart();
  service.Close();
  if (pool != nullptr) pool->Disconnect();
}

// nbdkit tells a plugin no name for a shared context, so the filter can reach only one export. Nor
// can another bypass the cache: it may be the same disk, and its writes would leave the cache
// stale.
void* Open(nbdkit_next_open*, nbdkit_context*, int read_only, const char* name, int) noexcept {
  if (*name != '\0' && !settings.any_export) {
    nbdkit_error(
        "export '%s': the blkcache filter serves only the export with no name. If the plugin "
        "ignores names, add blkcache-any-export=true",
        name);
    return nullptr;
  }
  return ConnectForClient(read_only != 0 || settings.read_only()) ? &service : nullptr;
}

int Preconnect(nbdkit_next_preconnect* next, nbdkit_backend* below, int read_only) {
  const auto turn = pool->TakeTurn();
  return next(below, read_only);
}

int ListExports(nbdkit_next_list_exports* next, nbdkit_backend* below, int read_only, int,
                nbdkit_exports* exports) {
  if (!settings.any_export) return nbdkit_use_default_export(exports);
  const auto turn = pool->TakeTurn();
  return next(below, read_only, exports);
}

const char* DefaultExport(nbdkit_next_default_export* next, nbdkit_backend* below, int read_only,
                          int) {
  const auto turn = pool->TakeTurn();
  return next(below, read_only);
}

const char* Description(nbdkit_next*, void*) {
  return pool->description() ? pool->description()->c_str() : nullptr;
}

// The array takes any alignment, but a write below the disk's own costs a read.
int BlockSizes(nbdkit_next*, void*, uint32_t* minimum, uint32_t* preferred, uint32_t* maximum) {
  service.GetBlockSizes(minimum, preferred, maximum);
  *preferred = std::max(*preferred, pool->abilities().preferred);
  return 0;
}

// Offers `kOffer` if the layer below has that ability in any form, and else 0, which is none.
template <int Abilities::*kAbility, int kOffer = 1>
int AsBelow(nbdkit_next*, void*) {
  return pool->abilities().*kAbility != 0 ? kOffer : 0;
}

int Reply(int error, int* out) {
  if (error == 0) return 0;
  *out = error;
  return -1;
}

void AddRequests(nbdkit_filter& filter) {
  filter.pread = [](nbdkit_next*, void*, void* out, uint32_t count, uint64_t offset, uint32_t,
                    int* error) { return Reply(service.Read(out, count, offset), error); };
  filter.cache = [](nbdkit_next*, void*, uint32_t count, uint64_t offset, uint32_t, int* error) {
    return Reply(service.Prefetch(count, offset), error);
  };
  filter.extents = [](nbdkit_next*, void*, uint32_t count, uint64_t offset, uint32_t flags,
                      nbdkit_extents* out, int* error) {
    return Reply(service.Extents(count, offset, flags, out), error);
  };
  filter.pwrite = [](nbdkit_next*, void*, const void* data, uint32_t count, uint64_t offset,
                     uint32_t flags, int* error) {
    return Reply(service.Write(data, count, offset, flags), error);
  };
  filter.zero = [](nbdkit_next*, void*, uint32_t count, uint64_t offset, uint32_t flags,
                   int* error) { return Reply(service.Zero(count, offset, flags), error); };
  filter.trim = [](nbdkit_next*, void*, uint32_t count, uint64_t offset, uint32_t flags,
                   int* error) { return Reply(service.Trim(count, offset, flags), error); };
  filter.flush = [](nbdkit_next*, void*, uint32_t, int* error) {
    return Reply(service.Flush(), error);
  };
}

nbdkit_filter MakeFilter() {
  nbdkit_filter filter{};
  filter.name = "blkcache";
  filter.longname = "nbdkit blkcache filter";
  filter.description = Summary(Front::kFilter);
  filter.config_help = help.c_str();
  filter.config = Config;
  filter.get_ready = GetReady;
  filter.after_fork = AfterFork;
  filter.cleanup = Cleanup;

  filter.preconnect = Preconnect;
  filter.list_exports = ListExports;
  filter.default_export = DefaultExport;
  filter.open = Open;
  filter.close = [](void*) { service.RefreshStats(); };

  filter.get_size = [](nbdkit_next*, void*) { return service.size(); };
  filter.export_description = Description;
  filter.block_size = BlockSizes;
  filter.is_rotational = AsBelow<&Abilities::rotational>;
  filter.can_write = AsBelow<&Abilities::write>;
  filter.can_flush = AsBelow<&Abilities::flush>;
  filter.can_fua = AsBelow<&Abilities::fua, NBDKIT_FUA_NATIVE>;
  filter.can_zero = AsBelow<&Abilities::zero, NBDKIT_ZERO_NATIVE>;
  filter.can_fast_zero = AsBelow<&Abilities::zero>;  // it can always decline at once
  filter.can_trim = AsBelow<&Abilities::trim>;
  filter.can_extents = AsBelow<&Abilities::extents>;
  filter.can_cache = [](nbdkit_next*, void*) { return NBDKIT_CACHE_NATIVE; };
  filter.can_multi_conn = [](nbdkit_next*, void*) { return 1; };  // by the pool's rule 2
  AddRequests(filter);
  return filter;
}

nbdkit_filter registered = MakeFilter();

}  // namespace
}  // namespace blk::mdadm

NBDKIT_REGISTER_FILTER(blk::mdadm::registered)
