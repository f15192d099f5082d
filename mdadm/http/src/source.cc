#include "mdadm/http/src/source.h"

#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <utility>

#include "mdadm/http/src/failure.h"
#include "mdadm/http/src/s3.h"
#include "mdadm/http/src/text.h"

namespace blk::http {
namespace {

Source PlainSource(const std::string& text) {
  Source source;
  source.url = Url::Parse(text);
  source.name = source.url.origin + source.url.path;
  source.credentials.user = std::exchange(source.url.user, {});
  source.credentials.password = std::exchange(source.url.password, {});
  return source;
}

// Some TLS libraries read the file at each new connection, when the program may have changed its
// folder.
std::string CheckedCaFile(const std::string& path) {
  std::error_code error;
  std::string absolute = std::filesystem::absolute(path, error);
  if (!error && access(path.c_str(), R_OK) != 0) error.assign(errno, std::generic_category());
  if (!error) return absolute;
  throw Failure(error.value(),
                fmt::format("{}: cannot read the CA file: {}", path, error.message()));
}

}  // namespace

Source Source::From(const mdadm_http_options& options) {
  const std::string text = options.url;
  const bool is_s3 = Lowercase(text).starts_with(kS3Scheme);
  Source source = is_s3 ? S3Source(text) : PlainSource(text);
  source.location = source.url.origin + source.url.path + "?" + source.url.UnsignedQuery();
  if (!is_s3) source.location += source.credentials.user;  // each user may see other files
  if (options.ca_file != nullptr) {
    source.ca_file = CheckedCaFile(options.ca_file);
    return source;
  }
  if (source.ca_file.empty()) source.ca_file = Environment({"CURL_CA_BUNDLE", "SSL_CERT_FILE"});
  if (source.ca_file.empty()) return source;
  // A variable that names no file must not stop a server that needs no certificate.
  const bool is_needed = source.url.is_secure() || access(source.ca_file.c_str(), R_OK) == 0;
  source.ca_file = is_needed ? CheckedCaFile(source.ca_file) : "";
  return source;
}

std::string Environment(std::initializer_list<const char*> names) {
  for (const char* name : names) {
    // A file of variables that was saved on Windows leaves a carriage return in each.
    const char* const value = secure_getenv(name);
    if (value != nullptr && !Trim(value).empty()) return std::string(Trim(value));
  }
  return "";
}

}  // namespace blk::http
