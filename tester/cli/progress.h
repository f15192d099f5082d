#pragma once

#include <fmt/core.h>
#include <unistd.h>

#include <chrono>
#include <cstdio>
#include <string_view>

namespace tester {

// A line on standard error that says how far a long job is. It shows on a terminal only.
class Progress {
 public:
  Progress() = default;
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { Clear(); }

  void Show(std::string_view done) {
    if (!on_terminal_ || Clock::now() < due_) return;
    due_ = Clock::now() + kInterval;
    shown_ = true;
    std::fputs(fmt::format("\r{} done\x1b[K", done).c_str(), stderr);
  }

  // Call before printing anything else.
  void Clear() {
    if (shown_) std::fputs("\r\x1b[K", stderr);
    shown_ = false;
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds kInterval{200};

  bool on_terminal_ = isatty(STDERR_FILENO) != 0;
  bool shown_ = false;
  Clock::time_point due_ = Clock::now() + kInterval;
};

}  // namespace tester
