// Debian 12's libcurl, 7.88, signs the path and the query just as it is given them, and every
// header of the caller's. It adds no x-amz-content-sha256, which S3 demands. So the path is put in
// S3's canonical form here, there is no query, and that header is ours.

#include "mdadm/http/src/s3.h"

#include <fmt/core.h>

#include <cerrno>

#include "mdadm/http/src/failure.h"
#include "mdadm/http/src/text.h"

namespace blk::http {
namespace {

constexpr char kEmptyPayload[] =
    "x-amz-content-sha256: e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

bool IsAlphanumericOr(std::string_view others, std::string_view text) {
  return std::ranges::all_of(
      text, [&](char c) { return IsAlphanumeric(c) || others.find(c) != std::string_view::npos; });
}

std::string EncodeKey(std::string_view key) {
  std::string encoded;
  for (const char& c : key) {
    const std::string_view one(&c, 1);
    encoded += IsAlphanumericOr("-._~/", one) ? std::string(one)
                                              : fmt::format("%{:02X}", static_cast<uint8_t>(c));
  }
  return encoded;
}

// Amazon's certificates cover only one label before the region's name.
std::string BucketAtAmazon(std::string_view bucket, const std::string& region) {
  const std::string host =
      fmt::format("s3.{}.amazonaws.com{}", region, region.starts_with("cn-") ? ".cn" : "");
  return IsAlphanumericOr("-", bucket) && Lowercase(bucket) == bucket
             ? fmt::format("https://{}.{}", bucket, host)
             : fmt::format("https://{}/{}", host, bucket);
}

std::string BucketAt(const std::string& endpoint, std::string_view bucket) try {
  Url url = Url::Parse(endpoint);
  while (url.path.ends_with('/')) url.path.pop_back();
  return fmt::format("{}{}/{}", url.origin, url.path, bucket);
} catch (const Failure&) {
  throw Failure(EINVAL, "AWS_ENDPOINT_URL should be like https://host:9000");
}

Credentials KeysFor(const std::string& region) {
  Credentials keys;
  keys.user = Environment({"AWS_ACCESS_KEY_ID"});
  keys.password = Environment({"AWS_SECRET_ACCESS_KEY"});
  if (keys.user.empty() != keys.password.empty()) {
    throw Failure(EINVAL, "set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither");
  }
  if (keys.user.empty()) return keys;
  const std::string token = Environment({"AWS_SESSION_TOKEN"});
  if (std::ranges::any_of(keys.user + token, IsControl)) {
    throw Failure(EINVAL, "AWS_ACCESS_KEY_ID or AWS_SESSION_TOKEN has more than one line");
  }
  keys.sigv4 = fmt::format("aws:amz:{}:s3", region);
  keys.headers = {kEmptyPayload};
  if (!token.empty()) keys.headers.push_back("x-amz-security-token: " + token);
  return keys;
}

}  // namespace

Source S3Source(std::string_view text) {
  std::string_view key = text.substr(kS3Scheme.size());
  const std::string_view bucket = TakeUntil(key, '/');
  if (bucket.empty() || key.empty() || !IsAlphanumericOr("-._", bucket)) {
    throw Failure(EINVAL, "the URL is malformed: it should be like s3://bucket/disk.img");
  }
  // libcurl would resolve them, and newer releases refuse to sign a path that they leave as it is.
  for (std::string_view rest = key; !rest.empty();) {
    const std::string_view segment = TakeUntil(rest, '/');
    if (segment == "." || segment == "..") {
      throw Failure(EINVAL, "an S3 key with . or .. between its slashes cannot be read");
    }
  }
  std::string region = Environment({"AWS_REGION", "AWS_DEFAULT_REGION"});
  if (region.empty()) region = "us-east-1";
  if (!IsAlphanumericOr("-_", region)) throw Failure(EINVAL, "AWS_REGION should be like eu-west-1");
  const std::string endpoint = Environment({"AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"});
  const std::string base =
      endpoint.empty() ? BucketAtAmazon(bucket, region) : BucketAt(endpoint, bucket);

  Source source;
  source.url = Url::Parse(base + "/" + EncodeKey(key));
  source.name = fmt::format("{}{}/{}", kS3Scheme, bucket, key);
  source.credentials = KeysFor(region);
  source.ca_file = Environment({"AWS_CA_BUNDLE"});
  if (source.credentials.sigv4.empty()) {
    source.if_refused =
        ". The request was not signed, as AWS_ACCESS_KEY_ID is not set; profiles in ~/.aws are not "
        "read";
  }
  return source;
}

}  // namespace blk::http
