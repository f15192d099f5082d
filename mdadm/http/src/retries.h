#pragma once

#include <atomic>

#include "mdadm/http/src/cancellation.h"

namespace blk::http {

// What the requests to one server have learnt of it.
struct ServerHealth {
  std::atomic<Clock::time_point> quiet_until{};  // as it asked with Retry-After
  std::atomic<bool> has_answered = false;        // ever, with a success
  std::atomic<bool> is_down = false;             // a request gave up, and none has succeeded since
};

// When one request is tried again, and for how long.
//
// It has `timeout` in all. But it gets only three tries and a quarter of that while the server is
// down, so that the misses of a long outage fail quickly; and only three tries at a server that has
// never been reached, since that is usually a mistyped URL.
class Retries {
 public:
  Retries(ServerHealth& health, Cancellation& cancellation, Clock::duration timeout);

  // Waits until the next try is due. Throws Failure.
  void AwaitTurn();

  // How long that try may go without progress.
  Clock::duration patience() const;

  void NoteSuccess();

  // Throws, unless there is to be another try.
  void NoteFailure(const Failure& failure);

 private:
  ServerHealth& health_;
  Cancellation& cancellation_;
  const Clock::duration timeout_;
  const bool is_brief_;
  const Clock::time_point start_ = Clock::now();
  const Clock::time_point deadline_;
  Clock::time_point next_try_ = start_;
  Clock::duration patience_;
  Clock::duration back_off_;
  int tries_ = 0;
};

}  // namespace blk::http
