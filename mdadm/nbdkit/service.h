#pragma once

#include <mdadm_array.h>

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <shared_mutex>
#include <span>
#include <string_view>
#include <thread>

#include "mdadm/nbdkit/stats_file.h"
#include "mdadm/nbdkit/stats_text.h"

struct nbdkit_extents;

namespace blk::mdadm {

// One array in nbdkit's terms, and its stats: what the plugin and the filter have in common.
class Service {
 public:
  // Does nothing if `path` is null. See StatsFile::Open().
  bool OpenStats(const char* path, std::span<const char* const> disks, off_t longest);

  // From now on, keeps the stats fresh and logs it if the SSD level turns off. It may start a
  // thread, so nbdkit must have forked already.
  bool StartWatching(const mdadm_array_options& options);
  void RefreshStats();

  // See mdadm/src/array/open.h for `place`.
  mdadm_array_status Open(const mdadm_array_options& options, mdadm_array_error& error,
                          std::string_view place = "");

  // Starts the array's work in the background, so nbdkit must have forked already.
  void Start();

  // Undoes Open(). Requires that no client has been served.
  void CloseArray();

  // Flushes, writes the last stats, and waits for read-ahead. Later requests fail.
  void Close();

  // These require that Open() has succeeded.
  int64_t size() const { return static_cast<int64_t>(size_); }
  void GetBlockSizes(uint32_t* minimum, uint32_t* preferred, uint32_t* maximum) const;

  // Requests, with nbdkit's flags. Each returns 0, or the errno value for the client.
  int Read(void* out, uint32_t count, uint64_t offset);
  int Prefetch(uint32_t count, uint64_t offset);
  int Extents(uint32_t count, uint64_t offset, uint32_t flags, nbdkit_extents* extents);
  int Write(const void* data, uint32_t count, uint64_t offset, uint32_t flags);
  int Zero(uint32_t count, uint64_t offset, uint32_t flags);
  int Trim(uint32_t count, uint64_t offset, uint32_t flags);
  int Flush();

 private:
  template <typename Call>
  int Forward(Call call);

  Stats PresentStats();
  void WriteStats(const Stats& stats);
  void Watch();
  void LogSsdState();

  // When nbdkit is stopped it closes no connection, so a filter's thread may go on making requests.
  std::shared_mutex array_mutex_;
  mdadm_array* array_ = nullptr;  // guarded by array_mutex_
  uint64_t size_ = 0;
  size_t block_size_ = 0;

  std::mutex stats_mutex_;  // taken before array_mutex_
  StatsFile stats_file_;    // guarded by stats_mutex_
  bool closed_ = false;     // guarded by stats_mutex_
  std::condition_variable closing_;
  std::thread watcher_;
  std::atomic<size_t> logged_state_ = 0;  // a digest of the SSD level's phase and warnings
};

}  // namespace blk::mdadm
