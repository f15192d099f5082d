#pragma once

#include <mdadm_http.h>

#include <functional>
#include <mutex>
#include <optional>
#include <span>

#include "mdadm/http/src/connection_pool.h"
#include "mdadm/http/src/header_file.h"
#include "mdadm/http/src/retries.h"
#include "mdadm/http/src/source.h"
#include "mdadm/http/src/version.h"

namespace blk::http {

// One version of a remote object. Calls throw Failure and std::bad_alloc.
//
// A read is a loop of tries. A try is a chain of requests, one for each redirect, which starts at
// the end of the last chain that worked, or else at the user's URL.
class Object {
 public:
  // Requires that libcurl has started, and that no option is 0 for its default.
  explicit Object(const mdadm_http_options& options);

  const Source& source() const { return source_; }
  size_t connections() const { return pool_.most(); }

  // The first call that succeeds pins the version that the server has just then.
  const Version& Pin();

  // Requires that Pin() has succeeded. Reads run in parallel.
  void Read(uint64_t offset, std::span<std::byte> out);

  void Cancel() { cancellation_.Cancel(); }

 private:
  // A range to ask for. `accept` throws Failure if the answer will not do.
  struct Errand {
    uint64_t offset;
    std::span<std::byte> out;
    std::string_view condition;
    std::function<void(const Answer&)> accept;
  };

  std::pair<Answer, uint64_t> Probe();
  void Run(const Errand& errand, Clock::duration timeout);
  void Try(const Errand& errand, Connection& connection, const Retries& retries);
  void Follow(Url url, const Errand& errand, Connection& connection, const Retries& retries);
  Credentials CredentialsFor(const Url& url) const;
  [[noreturn]] void ThrowRefusal(const Answer& answer) const;

  const Source source_;
  HeaderFile header_file_;
  const Clock::duration timeout_;
  const Clock::duration open_timeout_;
  Cancellation cancellation_;
  ConnectionPool pool_;
  ServerHealth health_;

  std::mutex pin_mutex_;
  std::optional<Version> version_;  // constant once it is set

  std::mutex target_mutex_;
  std::optional<Url> target_;  // where the user's URL last led; guarded by target_mutex_
};

}  // namespace blk::http
