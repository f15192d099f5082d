// Units, clocks and the printing of a result.

#pragma once

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <string>
#include <vector>

namespace ssd_bench {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

inline constexpr uint64_t kBlock = 4096;
inline constexpr uint64_t kMiB = uint64_t{1} << 20;
inline constexpr uint64_t kGiB = uint64_t{1} << 30;
inline constexpr int kTurns = 7;

inline double Real(uint64_t count) { return static_cast<double>(count); }
inline double Percent(uint64_t part, uint64_t whole) { return 100 * Real(part) / Real(whole); }

inline double SecondsSince(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

inline double Median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

inline std::string Size(uint64_t bytes) {
  return bytes < kGiB ? fmt::format("{:.4g} MiB", Real(bytes) / kMiB)
                      : fmt::format("{:.4g} GiB", Real(bytes) / kGiB);
}

inline void ShowBesideTarget(const std::string& result, const std::string& target, bool is_met) {
  fmt::print("  {} [target: {}; {}]\n", result, target, is_met ? "met" : "MISSED");
}

}  // namespace ssd_bench
