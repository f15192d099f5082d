// An HTTP server on loopback that serves one disk as slowly as an object store would.

#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <mutex>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

namespace bench {

using Clock = std::chrono::steady_clock;

struct Link {
  double latency;          // Seconds before each response.
  double rate;             // Bytes a second, in all.
  double connection_rate;  // Bytes a second, on one connection.
};

class Store {
 public:
  static constexpr char kDiskName[] = "disk.img";

  Store(uint64_t disk_size, const Link& link);
  Store(const Store&) = delete;
  Store& operator=(const Store&) = delete;
  ~Store();

  // Of the directory that holds the disk. Ends in a slash.
  const std::string& url() const { return url_; }
  std::string disk_url() const { return url_ + kDiskName; }
  uint64_t requests() const { return requests_; }
  uint64_t bytes() const { return bytes_; }
  // When the first request since `start` came, or the present if none has. A clock that runs from
  // then is fair to a server that opens the disk before it is ready, and to one that does so after.
  Clock::time_point FirstRequestOrNow(Clock::time_point start) const;

 private:
  void Accept();
  void Serve(int fd);
  // These return false once the client has gone.
  bool Respond(int fd, const std::string& request);
  bool SendDisk(int fd, uint64_t offset, uint64_t end, Clock::time_point due);
  // Queues `size` bytes on the shared link, and returns when they will have crossed it.
  Clock::time_point Reserve(Clock::time_point ready, size_t size);

  const uint64_t disk_size_;
  const Link link_;
  const int listener_;
  std::string url_;
  std::atomic<uint64_t> requests_ = 0;
  std::atomic<uint64_t> bytes_ = 0;
  std::thread acceptor_;
  std::vector<std::thread> servers_;  // Only the acceptor touches it, until it is joined.

  mutable std::mutex mutex_;  // Guards what follows.
  std::vector<int> connections_;
  std::vector<Clock::time_point> arrivals_;
  Clock::time_point link_free_;
};

}  // namespace bench
