#pragma once

#include <cstdint>
#include <numeric>

namespace ssd_bench {

// Goes through the numbers below `count`, each once a lap, in steps too long to pass for a stream.
class Scatter {
 public:
  explicit Scatter(uint64_t count) : count_(count), step_(count * 618 / 1000 + count / 29423) {
    while (std::gcd(step_, count_) != 1) ++step_;
  }

  uint64_t operator[](uint64_t index) const {
    return static_cast<uint64_t>(static_cast<__uint128_t>(index) * step_ % count_);
  }

 private:
  uint64_t count_;
  uint64_t step_;  // about the golden section, which comes back near itself the latest
};

}  // namespace ssd_bench
