#include "mdadm/nbdkit/service.h"

#include <nbdkit-plugin.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <chrono>
#include <new>
#include <system_error>
#include <utility>

#include "mdadm/src/array/open.h"
#include "mdadm/src/ssd/options.h"

namespace blk::mdadm {
namespace {

constexpr std::chrono::seconds kStatsInterval{2};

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

uint32_t ArrayFlags(uint32_t flags) {
  return ((flags & NBDKIT_FLAG_FUA) != 0 ? MDADM_ARRAY_SYNC : 0) |
         ((flags & NBDKIT_FLAG_MAY_TRIM) != 0 ? MDADM_ARRAY_MAY_DISCARD : 0) |
         ((flags & NBDKIT_FLAG_FAST_ZERO) != 0 ? MDADM_ARRAY_FAST_ZERO : 0);
}

struct ExtentsReply {
  static int Add(void* context, uint64_t offset, uint64_t length, uint32_t type) {
    auto& reply = *static_cast<ExtentsReply*>(context);
    const uint32_t state = ((type & MDADM_ARRAY_EXTENT_HOLE) != 0 ? NBDKIT_EXTENT_HOLE : 0) |
                           ((type & MDADM_ARRAY_EXTENT_ZERO) != 0 ? NBDKIT_EXTENT_ZERO : 0);
    if (nbdkit_add_extent(reply.extents, offset, length, state) < 0) reply.error = ENOMEM;
    return reply.error != 0 || reply.only_one;
  }

  nbdkit_extents* extents;
  bool only_one;
  int error = 0;
};

}  // namespace

bool Service::OpenStats(const char* path, std::span<const char* const> disks, off_t longest) {
  if (path != nullptr && !stats_file_.Open(path, disks, longest)) return false;
  RefreshStats();
  return true;
}

bool Service::StartWatching(const mdadm_array_options& options) try {
  if (stats_file_.is_rewritable() || options.ssd != nullptr) {
    watcher_ = std::thread(&Service::Watch, this);
  }
  return true;
} catch (const std::system_error& error) {
  nbdkit_error("cannot start a thread: %s", error.what());
  return false;
}

void Service::Watch() {
  std::unique_lock lock(stats_mutex_);
  while (!closing_.wait_for(lock, kStatsInterval, [this] { return closed_; })) {
    if (stats_file_.is_rewritable()) WriteStats(PresentStats());
    LogSsdState();
  }
}

// nbdkit has no warnings, and shows only errors unless it is given -v.
void Service::LogSsdState() {
  const std::shared_lock lock(array_mutex_);
  mdadm_array_ssd_state state = MDADM_ARRAY_SSD_STATE_INIT;
  if (array_ == nullptr || mdadm_array_get_ssd_state(array_, &state) != MDADM_ARRAY_OK) return;
  const std::string_view message = state.message;
  const std::string_view warnings =
      message.substr(std::min(message.find(ssd::kWarning), message.size()));
  const bool warns = !warnings.empty();
  const size_t digest = state.phase + (warns ? std::hash<std::string_view>()(warnings) : 0);
  if (logged_state_.exchange(digest) == digest) return;
  if (warns || state.phase == MDADM_ARRAY_SSD_COLD || state.phase == MDADM_ARRAY_SSD_OFF) {
    nbdkit_error("%s", state.message);
  } else {
    nbdkit_debug("%s", state.message);
  }
}

void Service::RefreshStats() {
  const std::lock_guard lock(stats_mutex_);
  if (stats_file_.is_rewritable()) WriteStats(PresentStats());
}

Stats Service::PresentStats() {
  const std::shared_lock lock(array_mutex_);
  Stats stats = {.size = size_};
  if (array_ != nullptr) mdadm_array_get_counters(array_, &stats.counters);
  return stats;
}

void Service::WriteStats(const Stats& stats) try {
  stats_file_.Write(StatsText(stats, stats_file_.path()));
} catch (const std::bad_alloc&) {
  nbdkit_error("stats=%s: not enough memory", stats_file_.path().c_str());
}

mdadm_array_status Service::Open(const mdadm_array_options& options, mdadm_array_error& error,
                                 std::string_view place) {
  std::unique_lock lock(array_mutex_);
  const mdadm_array_status status = OpenAt(place, &options, &array_, &error);
  size_ = mdadm_array_size(array_);
  block_size_ = options.block_size;
  lock.unlock();
  LogSsdState();
  return status;
}

void Service::Start() {
  const std::shared_lock lock(array_mutex_);
  mdadm_array_start(array_);
}

void Service::Close() {
  {
    const std::lock_guard lock(stats_mutex_);
    // Closing the array would flush too, but too late for the stats to show a failure.
    const bool flushed = Flush() == 0;
    if (stats_file_.is_open()) {
      Stats stats = PresentStats();
      // Work in the background may keep the queue from ever emptying.
      const uint64_t filled = stats.counters.ssd_bytes_filled + stats.counters.ssd_queued;
      for (; stats.counters.ssd_queued != 0 && stats.counters.ssd_bytes_filled < filled;
           stats = PresentStats()) {
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
      }
      if (flushed) --stats.counters.flushes;  // it was no client's
      WriteStats(stats);
      stats_file_.Close();
    }
    closed_ = true;
  }
  closing_.notify_one();
  if (watcher_.joinable()) watcher_.join();
  LogSsdState();
  CloseArray();
}

void Service::CloseArray() {
  const std::lock_guard lock(array_mutex_);
  mdadm_array_close(std::exchange(array_, nullptr), nullptr);
}

void Service::GetBlockSizes(uint32_t* minimum, uint32_t* preferred, uint32_t* maximum) const {
  const bool nbd_allows = std::has_single_bit(block_size_) && block_size_ >= 512;
  *minimum = 1;
  *preferred = nbd_allows ? static_cast<uint32_t>(block_size_) : 4096;
  *maximum = uint32_t{64} << 20;  // the most that nbdkit accepts
}

// Runs `call` with somewhere to put its error, and logs a failure.
template <typename Call>
int Service::Forward(Call call) {
  const std::shared_lock lock(array_mutex_);
  if (array_ == nullptr) return ESHUTDOWN;
  mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
  const mdadm_array_status status = call(&error);
  if (status == MDADM_ARRAY_OK) return 0;
  // Declining a fast zero is an answer, and no fault.
  if (status != MDADM_ARRAY_ERROR_NOT_FAST) nbdkit_error("%s", error.message);
  return ErrorForClient(status, error.system_error);
}

int Service::Read(void* out, uint32_t count, uint64_t offset) {
  return Forward([&](auto* error) { return mdadm_array_read(array_, offset, count, out, error); });
}

int Service::Prefetch(uint32_t count, uint64_t offset) {
  return Forward([&](auto* error) { return mdadm_array_prefetch(array_, offset, count, error); });
}

int Service::Extents(uint32_t count, uint64_t offset, uint32_t flags, nbdkit_extents* extents) {
  ExtentsReply reply = {extents, (flags & NBDKIT_FLAG_REQ_ONE) != 0};
  const int failure = Forward([&](auto* error) {
    return mdadm_array_extents(array_, offset, count, ExtentsReply::Add, &reply, error);
  });
  return failure != 0 ? failure : reply.error;
}

int Service::Write(const void* data, uint32_t count, uint64_t offset, uint32_t flags) {
  return Forward([&](auto* error) {
    return mdadm_array_write(array_, offset, count, data, ArrayFlags(flags), error);
  });
}

int Service::Zero(uint32_t count, uint64_t offset, uint32_t flags) {
  return Forward([&](auto* error) {
    return mdadm_array_write_zeroes(array_, offset, count, ArrayFlags(flags), error);
  });
}

int Service::Trim(uint32_t count, uint64_t offset, uint32_t flags) {
  return Forward([&](auto* error) {
    return mdadm_array_discard(array_, offset, count, ArrayFlags(flags), error);
  });
}

int Service::Flush() {
  return Forward([&](auto* error) { return mdadm_array_flush(array_, error); });
}

}  // namespace blk::mdadm
