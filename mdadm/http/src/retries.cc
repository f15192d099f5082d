#include "mdadm/http/src/retries.h"

#include <fmt/core.h>

#include <algorithm>
#include <random>

namespace blk::http {
namespace {

using namespace std::chrono_literals;

constexpr int kBriefTries = 3;
constexpr Clock::duration kFirstBackOff = 100ms;
constexpr Clock::duration kLongestBackOff = 4s;

double SecondsOf(Clock::duration time) { return std::chrono::duration<double>(time).count(); }

// From a half of `time` to all of it, so that requests that failed together do not return together.
Clock::duration Jittered(Clock::duration time) {
  std::mt19937_64 random(static_cast<uint64_t>(Clock::now().time_since_epoch().count()));
  return Clock::duration(std::uniform_int_distribution(time.count() / 2, time.count())(random));
}

}  // namespace

Retries::Retries(ServerHealth& health, Cancellation& cancellation, Clock::duration timeout)
    : health_(health),
      cancellation_(cancellation),
      timeout_(timeout),
      is_brief_(health.is_down),
      deadline_(start_ + (is_brief_ ? timeout / 4 : timeout)),
      patience_(timeout / 4),
      back_off_(std::min(kFirstBackOff, timeout / 32)) {}

void Retries::AwaitTurn() {
  const Clock::time_point quiet_until = health_.quiet_until;
  if (quiet_until > deadline_) {
    throw Failure(
        EAGAIN,
        fmt::format("the server has asked for a pause with Retry-After, and {:.0f} s of it remain",
                    SecondsOf(quiet_until - Clock::now())));
  }
  cancellation_.SleepUntil(std::max(next_try_, quiet_until));
}

Clock::duration Retries::patience() const {
  return std::clamp(deadline_ - Clock::now(), timeout_ / 16, patience_);
}

void Retries::NoteSuccess() {
  health_.has_answered = true;
  health_.is_down = false;
}

void Retries::NoteFailure(const Failure& failure) {
  if (failure.kind == Failure::kLasting) throw failure;
  ++tries_;
  const Clock::time_point now = Clock::now();
  const Clock::time_point quiet_until = now + failure.retry_after;
  for (Clock::time_point known = health_.quiet_until;
       known < quiet_until && !health_.quiet_until.compare_exchange_weak(known, quiet_until);) {
  }
  next_try_ = quiet_until + Jittered(back_off_);
  back_off_ = std::min({2 * back_off_, kLongestBackOff, timeout_ / 8});
  // The server may only be slow to start an answer.
  if (failure.kind == Failure::kStalled) patience_ = std::min(2 * patience_, timeout_);

  const bool is_brief =
      is_brief_ || (failure.kind == Failure::kUnreachable && !health_.has_answered);
  if (next_try_ + timeout_ / 16 < deadline_ && !(is_brief && tries_ >= kBriefTries)) return;
  health_.is_down = true;
  std::string text = failure.what();
  if (failure.retry_after != 0s) {
    text += fmt::format(", and asked for a pause of {:.0f} s", SecondsOf(failure.retry_after));
  }
  if (tries_ > 1) text += fmt::format(" ({} tries in {:.1f} s)", tries_, SecondsOf(now - start_));
  throw Failure(failure.system_error, text);
}

}  // namespace blk::http
