#pragma once

#include <chrono>
#include <stdexcept>
#include <string>

namespace blk::http {

using Clock = std::chrono::steady_clock;

// Why something did not work. Its text may be shown to anyone, so it never holds a secret.
struct Failure : std::runtime_error {
  enum Kind {
    kLasting,      // the same request would fail again
    kPassing,      // it is worth another try
    kStalled,      // the same, and with more patience
    kUnreachable,  // the same, but no server has been heard from
  };

  Failure(int system_error, const std::string& text, Kind kind = kLasting)
      : std::runtime_error(text), system_error(system_error), kind(kind) {}

  int system_error;
  Kind kind;
  Clock::duration retry_after{};  // how long the server asked to be left alone
};

}  // namespace blk::http
