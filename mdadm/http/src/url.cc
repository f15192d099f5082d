#include "mdadm/http/src/url.h"

#include <curl/curl.h>
#include <fmt/core.h>

#include <cerrno>
#include <memory>

#include "mdadm/http/src/failure.h"
#include "mdadm/http/src/text.h"

namespace blk::http {
namespace {

// As a browser does, it encodes spaces and bytes that are not ASCII.
constexpr unsigned kLenient = CURLU_URLENCODE | CURLU_ALLOW_SPACE | CURLU_NON_SUPPORT_SCHEME;

class UrlParser {
 public:
  UrlParser() {
    if (!handle_) throw std::bad_alloc();
  }

  // A second URL may be relative to the first.
  bool Set(const std::string& text, unsigned flags) {
    return curl_url_set(handle_.get(), CURLUPART_URL, text.c_str(), flags) == CURLUE_OK;
  }

  bool IsHttp() const {
    const std::string scheme = Part(CURLUPART_SCHEME);
    return scheme == "http" || scheme == "https";
  }

  Url Parts() const {
    const std::string port = Part(CURLUPART_PORT, CURLU_NO_DEFAULT_PORT);
    return {.origin = fmt::format("{}://{}{}{}", Part(CURLUPART_SCHEME),
                                  Lowercase(Part(CURLUPART_HOST)), port.empty() ? "" : ":", port),
            .path = Part(CURLUPART_PATH),
            .query = Part(CURLUPART_QUERY),
            .user = Part(CURLUPART_USER, CURLU_URLDECODE),
            .password = Part(CURLUPART_PASSWORD, CURLU_URLDECODE)};
  }

 private:
  std::string Part(CURLUPart part, unsigned flags = 0) const {
    char* text = nullptr;
    if (curl_url_get(handle_.get(), part, &text, flags) == CURLUE_OUT_OF_MEMORY) {
      throw std::bad_alloc();
    }
    const std::unique_ptr<char, decltype(&curl_free)> owner(text, curl_free);
    return text != nullptr ? text : "";
  }

  const std::unique_ptr<CURLU, decltype(&curl_url_cleanup)> handle_{curl_url(), curl_url_cleanup};
};

// Those of S3, Google Cloud Storage, CloudFront, Azure and nginx, and the usual words of others.
// One that is missing here costs a cold start each time that the URL is signed anew.
bool IsForSigning(const std::string& name) {
  constexpr std::string_view kWords[] = {"x-amz-",   "x-goog-",   "signature", "token",
                                         "expire",   "accesskey", "accessid",  "credential",
                                         "key-pair", "hmac",      "secret"};
  constexpr std::string_view kNames[] = {
      "auth", "exp", "jwt",   "md5", "policy", "se",  "sig", "sign", "sip", "ske", "skoid",
      "sks",  "skt", "sktid", "skv", "sp",     "spr", "sr",  "srt",  "ss",  "st",  "sv"};
  const auto has = [&](std::string_view word) { return name.find(word) != std::string::npos; };
  return std::ranges::any_of(kWords, has) || std::ranges::count(kNames, name) != 0;
}

}  // namespace

Url Url::Parse(const std::string& text, bool path_as_is) {
  UrlParser parser;
  // The text is not repeated, since nobody can tell where its secrets are.
  if (!parser.Set(text, kLenient | (path_as_is ? CURLU_PATH_AS_IS : 0)) || !parser.IsHttp()) {
    throw Failure(EINVAL,
                  "the URL is malformed: it should be like https://host/disk.img, with any of "
                  "/?#@ in a password percent-encoded");
  }
  return parser.Parts();
}

Url Url::Redirected(const std::string& location) const {
  UrlParser parser;
  if (!parser.Set(ForRequest(), kLenient) || !parser.Set(location, kLenient) || !parser.IsHttp()) {
    throw Failure(EPROTO, "the server redirects to something that is not an HTTP or HTTPS URL");
  }
  Url target = parser.Parts();
  if (is_secure() && !target.is_secure()) {
    throw Failure(EPROTO, "the server redirects from HTTPS to HTTP, which is not safe to follow");
  }
  return target;
}

std::string Url::UnsignedQuery() const {
  std::string kept;
  for (std::string_view rest = query; !rest.empty();) {
    const std::string_view parameter = TakeUntil(rest, '&');
    if (IsForSigning(Lowercase(parameter.substr(0, parameter.find('='))))) continue;
    kept.append(parameter).push_back('&');
  }
  return kept;
}

}  // namespace blk::http
