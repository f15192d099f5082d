#include "mdadm/http/src/connection.h"

#include <fmt/core.h>
#include <sys/socket.h>

#include <cerrno>
#include <cstring>
#include <utility>

#include "libcache/src/cleanup.h"
#include "mdadm/http/src/short_file.h"
#include "mdadm/http/src/text.h"

namespace blk::http {
namespace {

constexpr uint64_t kLeastProgress = 4096;
constexpr int kPollMilliseconds = 50;  // how soon a cancellation or a stall is noticed
// A page that is read to its end leaves the connection fit for the next request.
constexpr uint64_t kLongestErrorPage = 64 << 10;
constexpr size_t kKeptOfErrorPage = 1024;
constexpr size_t kLongestCaFile = 4 << 20;

bool HasFolderOfCertificates() {
  const curl_version_info_data& built = *curl_version_info(CURLVERSION_NOW);
  return built.capath != nullptr && built.ssl_version != nullptr &&
         std::string_view(built.ssl_version).starts_with("OpenSSL");
}

// libcurl's own would pass into every program that this one runs.
curl_socket_t OpenSocket(void*, curlsocktype, curl_sockaddr* address) {
  return socket(address->family, address->socktype | SOCK_CLOEXEC, address->protocol);
}

}  // namespace

Commons::Commons(std::string ca_file)
    : ca_file_(std::move(ca_file)),
      certificates_(ca_file_.empty() ? "" : ReadShortFile(ca_file_, kLongestCaFile)),
      needs_bundle_(!ca_file_.empty() || !HasFolderOfCertificates()),
      share_(curl_share_init(), curl_share_cleanup) {
  if (!share_) throw std::bad_alloc();
  const curl_lock_function lock = [](CURL*, curl_lock_data data, curl_lock_access, void* self) {
    static_cast<Commons*>(self)->locks_[data].lock();
  };
  const curl_unlock_function unlock = [](CURL*, curl_lock_data data, void* self) {
    static_cast<Commons*>(self)->locks_[data].unlock();
  };
  curl_share_setopt(share_.get(), CURLSHOPT_USERDATA, this);
  curl_share_setopt(share_.get(), CURLSHOPT_LOCKFUNC, lock);
  curl_share_setopt(share_.get(), CURLSHOPT_UNLOCKFUNC, unlock);
  curl_share_setopt(share_.get(), CURLSHOPT_SHARE, CURL_LOCK_DATA_DNS);
  curl_share_setopt(share_.get(), CURLSHOPT_SHARE, CURL_LOCK_DATA_SSL_SESSION);
}

Connection::Connection(Commons& commons, Cancellation& cancellation)
    : commons_(commons),
      cancellation_(cancellation),
      headers_(nullptr, curl_slist_free_all),
      multi_(curl_multi_init(), curl_multi_cleanup),
      easy_(curl_easy_init(), curl_easy_cleanup) {
  if (!multi_ || !easy_) throw std::bad_alloc();
  Set(CURLOPT_SHARE, commons.share_.get());
}

Answer Connection::Get(const Request& request) {
  const bool with_bundle = commons_.needs_bundle_;
  SetUp(request, with_bundle);
  const CURLcode code = Transfer(request.patience);
  if (code == CURLE_PEER_FAILED_VERIFICATION && !with_bundle) {
    commons_.needs_bundle_ = true;
    return Get(request);
  }
  // A refusal is in its head. Some servers promise a body for it that they never send.
  const bool is_refusal = answer_.has_whole_head && answer_.status >= 300;
  if (code != CURLE_OK && !answer_.is_overlong && !is_refusal) throw FailureOf(code, request.url);
  return std::move(answer_);
}

size_t Connection::TakeHeader(char* data, size_t, size_t length, void* self) noexcept try {
  static_cast<Connection*>(self)->answer_.AddLine({data, length});
  return length;
} catch (const std::bad_alloc&) {
  return 0;
}

size_t Connection::TakeBody(char* data, size_t, size_t length, void* self) noexcept try {
  Answer& answer = static_cast<Connection*>(self)->answer_;
  const std::span<std::byte> out = static_cast<Connection*>(self)->out_;
  const uint64_t at = std::exchange(answer.body_length, answer.body_length + length);
  answer.is_overlong = answer.body_length > (answer.is_success() ? out.size() : kLongestErrorPage);
  if (answer.is_overlong) return 0;
  if (answer.is_success()) {
    std::memcpy(out.data() + at, data, length);
  } else if (at < kKeptOfErrorPage) {
    answer.error_page.append(data, std::min(length, kKeptOfErrorPage));
  }
  return length;
} catch (const std::bad_alloc&) {
  return 0;
}

template <typename Value>
void Connection::Set(CURLoption option, Value value) {
  if (const CURLcode code = curl_easy_setopt(easy_.get(), option, value); code != CURLE_OK) {
    throw Failure(EIO, fmt::format("libcurl refuses its option {}: {}", static_cast<int>(option),
                                   curl_easy_strerror(code)));
  }
}

// Every option is set anew, so that no credential outlasts its request.
void Connection::SetUp(const Request& request, bool with_bundle) {
  answer_ = {};
  out_ = request.out;
  curl_easy_reset(easy_.get());
  Set(CURLOPT_URL, request.url.ForRequest().c_str());
  // These two are then left out of a signature, which is as well, since proxies rewrite them.
  Set(CURLOPT_RANGE,
      fmt::format("{}-{}", request.offset, request.offset + request.out.size() - 1).c_str());
  Set(CURLOPT_ACCEPT_ENCODING, "identity");
  Set(CURLOPT_HTTP_CONTENT_DECODING, 0L);
  // Parallel requests are for more bandwidth than one connection gets, so HTTP/2 would gain
  // nothing.
  Set(CURLOPT_HTTP_VERSION, long{CURL_HTTP_VERSION_1_1});
  Set(CURLOPT_USERAGENT, "blkcache/" BLKCACHE_VERSION);
  // Only a hint. libcurl 7.88 refuses it after a name has failed to resolve, as it keeps that
  // buffer.
  curl_easy_setopt(easy_.get(), CURLOPT_BUFFERSIZE, 256L << 10);
  Set(CURLOPT_NOSIGNAL, 1L);
  Set(CURLOPT_TCP_KEEPALIVE, 1L);
  Set(CURLOPT_OPENSOCKETFUNCTION, OpenSocket);
#if LIBCURL_VERSION_NUM >= 0x075700
  Set(CURLOPT_QUICK_EXIT, 1L);  // or giving up would wait for a name server that hangs
#endif
  Set(CURLOPT_SUPPRESS_CONNECT_HEADERS, 1L);
  Set(CURLOPT_ERRORBUFFER, details_.data());
  Set(CURLOPT_HEADERFUNCTION, TakeHeader);
  Set(CURLOPT_HEADERDATA, this);
  Set(CURLOPT_WRITEFUNCTION, TakeBody);
  Set(CURLOPT_WRITEDATA, this);
  SetTrust(with_bundle);

  const Credentials& credentials = request.credentials;
  if (!credentials.user.empty() || !credentials.password.empty()) {
    Set(CURLOPT_USERNAME, credentials.user.c_str());
    Set(CURLOPT_PASSWORD, credentials.password.c_str());
  }
  if (!credentials.sigv4.empty()) Set(CURLOPT_AWS_SIGV4, credentials.sigv4.c_str());
  headers_.reset();
  const auto add_header = [this](const std::string& line) {
    curl_slist* const first = curl_slist_append(headers_.get(), line.c_str());
    if (first == nullptr) throw std::bad_alloc();
    if (!headers_) headers_.reset(first);
  };
  std::ranges::for_each(credentials.headers, add_header);
  if (!request.condition.empty()) add_header(std::string(request.condition));
  Set(CURLOPT_HTTPHEADER, headers_.get());
}

void Connection::SetTrust(bool with_bundle) {
  constexpr const char* kNone = nullptr;
  if (!with_bundle) Set(CURLOPT_CAINFO, kNone);
  if (commons_.ca_file_.empty()) return;
  curl_blob blob = {const_cast<char*>(commons_.certificates_.data()), commons_.certificates_.size(),
                    CURL_BLOB_NOCOPY};
  if (curl_easy_setopt(easy_.get(), CURLOPT_CAINFO_BLOB, &blob) != CURLE_OK) {
    Set(CURLOPT_CAINFO, commons_.ca_file_.c_str());
  }
  curl_easy_setopt(easy_.get(), CURLOPT_CAPATH, kNone);  // some TLS libraries have no such option
}

CURLcode Connection::Transfer(Clock::duration patience) {
  if (curl_multi_add_handle(multi_.get(), easy_.get()) != CURLM_OK) return CURLE_OUT_OF_MEMORY;
  const Cleanup remove([this] { curl_multi_remove_handle(multi_.get(), easy_.get()); });
  Clock::time_point due = Clock::now() + patience;
  for (uint64_t received = 0;;) {
    cancellation_.Check();
    int count = 0;
    if (curl_multi_perform(multi_.get(), &count) != CURLM_OK) return CURLE_OUT_OF_MEMORY;
    if (const CURLMsg* done = curl_multi_info_read(multi_.get(), &count)) return done->data.result;
    if (answer_.body_length >= received + kLeastProgress) {
      received = answer_.body_length;
      due = Clock::now() + patience;
    } else if (Clock::now() >= due) {
      return CURLE_OPERATION_TIMEDOUT;
    }
    curl_multi_poll(multi_.get(), nullptr, 0, kPollMilliseconds, nullptr);
  }
}

// libcurl's details can hold a URL or a proxy's password, so they are given only for a certificate.
Failure Connection::FailureOf(CURLcode code, const Url& url) const {
  const std::string origin = Printable(url.origin);
  long tunnel = 0;
  curl_easy_getinfo(easy_.get(), CURLINFO_HTTP_CONNECTCODE, &tunnel);
  if (tunnel >= 300) {
    return {EHOSTUNREACH, fmt::format("the proxy answered {} to a request for {}", tunnel, origin),
            tunnel >= 500 ? Failure::kUnreachable : Failure::kLasting};
  }
  switch (code) {
    case CURLE_OPERATION_TIMEDOUT:
      return {ETIMEDOUT, origin + " did not answer in time", Failure::kStalled};
    case CURLE_COULDNT_RESOLVE_HOST:
      return {EHOSTUNREACH,
              "cannot find the address of " + origin + ": its host name does not resolve",
              Failure::kUnreachable};
    case CURLE_COULDNT_RESOLVE_PROXY:
      return {EHOSTUNREACH, "cannot find the address of the proxy: its host name does not resolve",
              Failure::kUnreachable};
    case CURLE_COULDNT_CONNECT: {
      long error = 0;
      curl_easy_getinfo(easy_.get(), CURLINFO_OS_ERRNO, &error);
      const int known = error != 0 ? static_cast<int>(error) : EHOSTUNREACH;
      return {EHOSTUNREACH,
              fmt::format("cannot connect to {} or its proxy: {}", origin,
                          std::generic_category().message(known)),
              Failure::kUnreachable};
    }
    case CURLE_PEER_FAILED_VERIFICATION:
      return {EPROTO, fmt::format("cannot trust {}: {}", origin, Printable(details_.data()))};
    case CURLE_SSL_CACERT_BADFILE:
      return {EINVAL, "the CA file holds no PEM certificate"};
    case CURLE_SSL_CONNECT_ERROR:
      return {EPROTO, "the TLS handshake failed with " + origin, Failure::kUnreachable};
    case CURLE_PARTIAL_FILE:
      return {EIO, "the server's answer was cut short", Failure::kPassing};
    case CURLE_GOT_NOTHING:
    case CURLE_SEND_ERROR:
    case CURLE_RECV_ERROR:
      return {ECONNRESET, "the connection was lost during a request to " + origin,
              Failure::kPassing};
    case CURLE_OUT_OF_MEMORY:
    case CURLE_WRITE_ERROR:
      return {ENOMEM, "not enough memory"};
    default:
      return {EPROTO,
              fmt::format("the request to {} failed: {}", origin, curl_easy_strerror(code))};
  }
}

}  // namespace blk::http
