#include "tester/analysis/virtual_link.h"

#include <algorithm>
#include <span>

namespace tester {

uint64_t VirtualLink::Start(uint64_t bytes) {
  requests_.push_back({++started_, now_ + model_.latency, static_cast<double>(bytes)});
  return started_;
}

// Each step lasts as long as the same requests move.
std::optional<uint64_t> VirtualLink::RunUntil(double deadline) {
  while (now_ < deadline) {
    const auto waiting = std::ranges::upper_bound(requests_, now_, {}, &Request::moves_from);
    double until = waiting == requests_.end() ? deadline : std::min(deadline, waiting->moves_from);
    const std::span<Request> moving(requests_.begin(), waiting);
    if (moving.empty()) {
      now_ = until;
      continue;
    }
    double rate = model_.bandwidth / static_cast<double>(moving.size());
    if (model_.connection_bandwidth != 0) rate = std::min(rate, model_.connection_bandwidth);
    const auto first =
        std::ranges::min_element(requests_.begin(), waiting, {}, &Request::bytes_left);
    const double first_ends = now_ + std::max(first->bytes_left, 0.0) / rate;
    until = std::min(until, first_ends);
    for (Request& request : moving) request.bytes_left -= (until - now_) * rate;
    now_ = until;
    if (first_ends <= now_) {
      const uint64_t number = first->number;
      requests_.erase(first);
      return number;
    }
  }
  return std::nullopt;
}

}  // namespace tester
