#include "mdadm/http/src/url.h"

#include <curl/curl.h>
#include <fmt/core.h>

#include <cerrno>
#include <memory>

#include "mdadm/http/src/failure.h"
#include "mdadm/http/src/text.h"

namespace blk::http {
namespace {

// As a browser does, it encodes spaces, and any bytes after the host that are not ASCII. libcurl
// can do that too, but newer releases then change the case of escapes, which breaks a signature.
std::string Encoded(std::string_view text) {
  const size_t slashes = text.find("//");
  const bool has_host = slashes != std::string_view::npos && slashes == text.find_first_of("/?#");
  const size_t start = has_host ? std::min(text.find_first_of("/?#", slashes + 2), text.size()) : 0;
  std::string encoded(text.substr(0, start));
  for (const char c : text.substr(start)) {
    const auto byte = static_cast<uint8_t>(c);
    encoded += byte == ' ' || byte >= 0x80 ? fmt::format("%{:02X}", byte) : std::string(1, c);
  }
  return encoded;
}

class UrlParser {
 public:
  UrlParser() {
    if (!handle_) throw std::bad_alloc();
  }

  // A second URL may be relative to the first.
  bool Set(const std::string& text) {
    // Newer releases of libcurl change the case of the escapes in a relative URL's query.
    std::string_view rest = std::string_view(text).substr(0, text.find('#'));
    const bool is_same_place = TakeUntil(rest, '?').empty() && rest.empty();
    if (!is_same_place) query_ = Encoded("?" + std::string(rest)).substr(1);
    return curl_url_set(handle_.get(), CURLUPART_URL, Encoded(text).c_str(),
                        CURLU_NON_SUPPORT_SCHEME) == CURLUE_OK;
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
            .query = query_,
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
  std::string query_;
};

// Those of S3, Google Cloud Storage, CloudFront and Azure, and the usual words of others. One that
// is missing here costs a cold start each time that the URL is signed anew.
bool IsSignatureOrExpiry(const std::string& name) {
  return name.starts_with("x-amz-") || name.starts_with("x-goog-") || name.ends_with("signature") ||
         name.starts_with("expire") || name == "sig" || name == "se" || name == "exp";
}

// In a shared link with no signature or expiry, one of these may be all that names the object.
bool GoesWithSignature(const std::string& name) {
  constexpr std::string_view kWords[] = {"token",      "accesskey", "accessid",
                                         "credential", "key-pair",  "hmac"};
  constexpr std::string_view kNames[] = {"auth",  "jwt", "md5", "policy", "sip", "ske",
                                         "skoid", "sks", "skt", "sktid",  "skv", "sp",
                                         "spr",   "sr",  "srt", "ss",     "st",  "sv"};
  const auto has = [&](std::string_view word) { return name.find(word) != std::string::npos; };
  return std::ranges::any_of(kWords, has) || std::ranges::count(kNames, name) != 0;
}

}  // namespace

Url Url::Parse(const std::string& text) {
  UrlParser parser;
  // The text is not repeated, since nobody can tell where its secrets are.
  if (!parser.Set(text) || !parser.IsHttp()) {
    throw Failure(EINVAL,
                  "the URL is malformed: it should be like https://host/disk.img, with any of "
                  "/?#@ in a password percent-encoded");
  }
  return parser.Parts();
}

Url Url::Redirected(const std::string& location) const {
  UrlParser parser;
  if (!parser.Set(ForRequest()) || !parser.Set(location) || !parser.IsHttp()) {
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
  bool is_signed = false;
  for (std::string_view rest = query; !rest.empty();) {
    const std::string_view parameter = TakeUntil(rest, '&');
    const std::string name = Lowercase(parameter.substr(0, parameter.find('=')));
    is_signed |= IsSignatureOrExpiry(name);
    if (!IsSignatureOrExpiry(name) && !GoesWithSignature(name))
      kept.append(parameter).push_back('&');
  }
  return is_signed || query.empty() ? kept : query + "&";
}

}  // namespace blk::http
