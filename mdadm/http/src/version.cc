#include "mdadm/http/src/version.h"

#include <fmt/core.h>

#include <cerrno>

#include "mdadm/http/src/text.h"

namespace blk::http {
namespace {

// Those of S3, Google Cloud Storage and Azure. S3 says "null" of a bucket without versions.
std::string_view FieldOfVersionId(const Answer& answer) {
  for (const std::string_view name : {"x-amz-version-id", "x-goog-generation", "x-ms-version-id"}) {
    if (!answer.Field(name).empty() && answer.Field(name) != "null") return name;
  }
  return "";
}

Failure Changed(const std::string& evidence) {
  return {ESTALE, fmt::format("the object has changed since it was opened: {}. Cached blocks are "
                              "still served; restart to use the new version",
                              evidence)};
}

}  // namespace

Version::Version(const Answer& answer, uint64_t size, bool date_is_steady) : size_(size) {
  const auto watch = [&](std::string_view name) { fields_.emplace_back(name, answer.Field(name)); };
  const std::string& etag = answer.Field("etag");
  const bool has_date = date_is_steady && answer.DateField("last-modified");
  const std::string_view version_id = FieldOfVersionId(answer);

  // A weak ETag may stay while the bytes change, so it proves only a change.
  if (!etag.empty()) watch("etag");
  const bool is_strong = !etag.empty() && !etag.starts_with("W/");
  if (!is_strong && !version_id.empty()) watch(version_id);
  if (!is_strong && version_id.empty() && has_date) watch("last-modified");
  if (is_strong || !version_id.empty() || has_date) {
    for (const auto& [name, value] : fields_) text_ += fmt::format("{}: {}; ", name, value);
    text_ += fmt::format("{} bytes", size);
  }

  // Some servers leave out an ETag's quotes, and then cannot match it.
  if (is_strong && etag.starts_with('"')) {
    condition_ = "If-Match: " + etag;
  } else if (has_date) {
    condition_ = "If-Unmodified-Since: " + answer.Field("last-modified");
  }
  if (std::ranges::any_of(condition_, IsControl)) condition_.clear();
}

void Version::RequireUnchanged(const Answer& answer) const {
  if (answer.status == 412) throw Changed("the server no longer has that version");
  if (answer.status == 416) throw Changed("it has become shorter");
  if (!answer.is_success()) return;
  for (const auto& [name, value] : fields_) {
    const std::string& now = answer.Field(name);
    if (now.empty() || now == value) continue;
    throw Changed(
        fmt::format("its {} was {} and is now {}", name, Printable(value), Printable(now)));
  }
}

void Version::RequireStated(const Answer& answer, const Portion& portion) const {
  for (const auto& [name, value] : fields_) {
    if (answer.Field(name) == value) continue;
    throw Failure(
        EPROTO,
        fmt::format("the server left out the {} header, which identifies the object's version",
                    name));
  }
  if (portion.object_size != size_) {
    throw Changed(fmt::format("it had {} bytes and now has {}", size_, portion.object_size));
  }
}

}  // namespace blk::http
