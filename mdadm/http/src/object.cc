#include "mdadm/http/src/object.h"

#include <fmt/core.h>

#include <cerrno>
#include <tuple>

#include "mdadm/http/src/text.h"

namespace blk::http {
namespace {

constexpr int kMostRedirects = 10;

// Dates are in whole seconds, as are the ETags of nginx. So an object that has changed in the
// present second may change again and keep both (RFC 9110, section 8.8.2.2). Returns the time until
// that second is surely over, or 0.
std::chrono::seconds TimeToSettle(const Answer& answer) {
  const std::optional<time_t> modified = answer.DateField("last-modified");
  if (!modified) return {};
  const time_t ahead = *modified - answer.DateField("date").value_or(std::time(nullptr));
  return std::chrono::seconds(ahead == 0 || ahead == 1 ? ahead + 1 : 0);
}

// A captive portal's page may come in ranges and have an ETag. Taken for a new version of the
// object, it would empty the SSD level. The type alone proves nothing, as some servers give it to
// all.
bool IsWebPage(const Answer& answer, std::span<const std::byte, 2> start) {
  const auto first = static_cast<char>(start[0]);
  const auto second = static_cast<char>(start[1]);
  const auto is_in = [](char c, std::string_view set) { return set.find(c) != set.npos; };
  const bool is_letter = (second | 0x20) >= 'a' && (second | 0x20) <= 'z';
  const bool starts_like_html = (first == '<' && (is_letter || is_in(second, "!?"))) ||
                                (is_in(first, " \t\r\n") && is_in(second, "< \t\r\n")) ||
                                (first == '\xEF' && second == '\xBB');
  return Lowercase(answer.Field("content-type")).starts_with("text/html") &&
         (answer.is_overlong || starts_like_html);
}

}  // namespace

Object::Object(const mdadm_http_options& options)
    : source_(Source::From(options)),
      header_file_(options.header_file),
      timeout_(std::chrono::milliseconds(options.timeout_ms)),
      open_timeout_(std::chrono::milliseconds(options.open_timeout_ms)),
      pool_(options.connections, source_.ca_file, cancellation_) {}

const Version& Object::Pin() {
  const std::lock_guard guard(pin_mutex_);
  if (version_) return *version_;
  auto [answer, size] = Probe();
  if (const std::chrono::seconds wait = TimeToSettle(answer); wait.count() != 0) {
    constexpr std::chrono::milliseconds kTick{20};  // a file's time comes from a coarse clock
    cancellation_.SleepUntil(Clock::now() + wait + kTick);
    std::tie(answer, size) = Probe();
  }
  // Some servers give the present time as the date of everything.
  return version_.emplace(answer, size, TimeToSettle(answer).count() == 0);
}

// Asks for the first bytes, since a signed URL is good for GET and not for HEAD. Returns the answer
// and the object's size.
std::pair<Answer, uint64_t> Object::Probe() {
  std::pair<Answer, uint64_t> found;
  std::byte start[2] = {};  // BusyBox takes a range that ends at 0 for one with no end
  const auto accept = [&](const Answer& answer) {
    found = {answer, 0};
    if (answer.status == 416) return;  // it has no first byte
    if (!answer.is_success()) ThrowRefusal(answer);
    if (IsWebPage(answer, start)) {
      throw Failure(EPROTO,
                    "the server sent a web page, such as a sign-in page, in place of the object");
    }
    const Portion portion = answer.CheckedPortion();
    // A tiny object may come whole, but an empty page with no version is not the object.
    if (portion.offset != 0 || (answer.status == 200 && Version(answer, 0, true).text().empty())) {
      throw Failure(EPROTO, "the server did not send the range that was asked for");
    }
    found.second = portion.object_size;
  };
  Run({0, start, "", accept}, open_timeout_);
  return found;
}

// A server may send only the start of a range (RFC 9110, section 15.3.7).
void Object::Read(uint64_t offset, std::span<std::byte> out) {
  uint64_t length = 0;
  const auto accept = [&](const Answer& answer) {
    version_->RequireUnchanged(answer);
    if (!answer.is_success()) ThrowRefusal(answer);
    const Portion portion = answer.CheckedPortion();
    if (portion.offset != offset) {
      throw Failure(EPROTO, fmt::format("the server sent bytes from {} instead of from {}",
                                        portion.offset, offset));
    }
    version_->RequireStated(answer, portion);
    length = portion.length;
  };
  for (; !out.empty(); offset += length, out = out.subspan(length)) {
    Run({offset, out, version_->condition(), accept}, timeout_);
  }
}

// It keeps its connection while it backs off, so that a failing server gets no more than a well
// one.
void Object::Run(const Errand& errand, Clock::duration timeout) {
  const Clock::time_point asked = Clock::now();
  const ConnectionPool::Loan connection(pool_);
  if (health_.is_down && Clock::now() > asked + timeout * 3 / 4) {
    throw Failure(ETIMEDOUT, "the server is failing, and no connection came free in time");
  }
  for (Retries retries(health_, cancellation_, timeout);;) {
    retries.AwaitTurn();
    try {
      Try(errand, *connection, retries);
      return retries.NoteSuccess();
    } catch (const Failure& failure) {
      retries.NoteFailure(failure);
    }
  }
}

// A redirect's target and a token both expire, and each server has its own way to say so.
void Object::Try(const Errand& errand, Connection& connection, const Retries& retries) {
  std::unique_lock guard(target_mutex_);
  const std::optional<Url> target = target_;
  guard.unlock();
  const std::vector<std::string> headers = header_file_.lines();
  try {
    return Follow(target.value_or(source_.url), errand, connection, retries);
  } catch (const Failure& failure) {
    guard.lock();
    if (target && target_ && target_->ForRequest() == target->ForRequest()) target_.reset();
    guard.unlock();
    if (failure.system_error == EACCES) header_file_.Refresh();
    if (failure.kind != Failure::kLasting || (!target && header_file_.lines() == headers)) throw;
  }
  Follow(source_.url, errand, connection, retries);
}

void Object::Follow(Url url, const Errand& errand, Connection& connection, const Retries& retries) {
  for (int redirects = 0; redirects <= kMostRedirects; ++redirects) {
    const Answer answer = connection.Get({url, CredentialsFor(url), errand.offset, errand.out,
                                          errand.condition, retries.patience()});
    if (answer.is_redirect()) {
      url = url.Redirected(answer.Field("location"));
      continue;
    }
    errand.accept(answer);
    const std::lock_guard guard(target_mutex_);
    if (redirects != 0) target_ = std::move(url);
    return;
  }
  throw Failure(ELOOP, fmt::format("the server redirects more than {} times", kMostRedirects));
}

Credentials Object::CredentialsFor(const Url& url) const {
  if (url.origin != source_.url.origin) return {url.user, url.password, "", {}};
  Credentials credentials = source_.credentials;
  for (std::string& line : header_file_.lines()) credentials.headers.push_back(std::move(line));
  return credentials;
}

void Object::ThrowRefusal(const Answer& answer) const {
  const Failure refusal = answer.Refusal();
  if (refusal.system_error != EACCES) throw Failure(refusal);
  throw Failure(EACCES, refusal.what() + source_.if_refused);
}

}  // namespace blk::http
