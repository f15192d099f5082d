// A slow disk under a virtual clock. A request waits for the latency, and then shares the bandwidth
// equally with the others that have done so.

#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace tester {

struct LinkModel {
  double latency = 0;               // in seconds
  double bandwidth = 0;             // in bytes a second, for all requests together
  double connection_bandwidth = 0;  // for one request, or 0 if that may have it all
  uint32_t connections = 16;        // which the link's user must keep to
};

class VirtualLink {
 public:
  explicit VirtualLink(const LinkModel& model) : model_(model) {}

  double now() const { return now_; }

  // Returns a number for the request.
  uint64_t Start(uint64_t bytes);

  // Moves the clock to when the next request ends and returns its number, or else to `deadline`.
  std::optional<uint64_t> RunUntil(double deadline);

 private:
  struct Request {
    uint64_t number;
    double moves_from;
    double bytes_left;
  };

  const LinkModel model_;
  double now_ = 0;
  uint64_t started_ = 0;
  std::vector<Request> requests_;  // oldest first, so those that move are at the front
};

}  // namespace tester
