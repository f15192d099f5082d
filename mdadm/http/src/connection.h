#pragma once

#include <curl/curl.h>

#include <array>
#include <atomic>
#include <memory>
#include <mutex>
#include <span>

#include "mdadm/http/src/answer.h"
#include "mdadm/http/src/cancellation.h"
#include "mdadm/http/src/source.h"

namespace blk::http {

// A request for a range of an object.
struct Request {
  const Url& url;
  const Credentials& credentials;
  uint64_t offset;
  std::span<std::byte> out;  // takes the body of a success, right or wrong
  std::string_view condition;
  Clock::duration patience;  // for each step: the answer's start, and every further 4 KiB
};

// What the connections of one member have in common: whom they trust, the addresses of hosts, and
// TLS sessions.
class Commons {
 public:
  explicit Commons(std::string ca_file);

 private:
  friend class Connection;

  const std::string ca_file_;
  const std::string certificates_;  // read now, as the program may give up its right to the file
  // OpenSSL 3 takes 50 ms to parse the system's bundle, for each connection. The system's folder
  // has the same certificates one to a file, so the bundle is read only if that has fallen short.
  std::atomic<bool> needs_bundle_;
  std::array<std::mutex, CURL_LOCK_DATA_LAST> locks_;
  std::unique_ptr<CURLSH, decltype(&curl_share_cleanup)> share_;
};

// Makes one request at a time through libcurl, and keeps its sockets open between them. It neither
// follows redirects nor retries.
class Connection {
 public:
  Connection(Commons& commons, Cancellation& cancellation);

  // Throws Failure if no whole answer arrives.
  Answer Get(const Request& request);

 private:
  static size_t TakeHeader(char* data, size_t, size_t length, void* self) noexcept;
  static size_t TakeBody(char* data, size_t, size_t length, void* self) noexcept;

  template <typename Value>
  void Set(CURLoption option, Value value);
  void SetUp(const Request& request, bool with_bundle);
  void SetTrust(bool with_bundle);
  CURLcode Transfer(Clock::duration patience);
  Failure FailureOf(CURLcode code, const Url& url) const;

  Commons& commons_;
  Cancellation& cancellation_;
  std::unique_ptr<curl_slist, decltype(&curl_slist_free_all)> headers_;
  std::array<char, CURL_ERROR_SIZE> details_{};
  const std::unique_ptr<CURLM, decltype(&curl_multi_cleanup)> multi_;
  const std::unique_ptr<CURL, decltype(&curl_easy_cleanup)> easy_;
  Answer answer_;
  std::span<std::byte> out_;
};

}  // namespace blk::http
