#include "mdadm/http/src/answer.h"

#include <curl/curl.h>
#include <fmt/core.h>

#include <cerrno>

#include "mdadm/http/src/text.h"

namespace blk::http {
namespace {

// "bytes FIRST-LAST/SIZE", by RFC 9110, section 14.4.
std::optional<Portion> ParseContentRange(std::string_view text) {
  if (Lowercase(TakeUntil(text, ' ')) != "bytes") return std::nullopt;
  const std::optional<uint64_t> first = ParseDecimal(TakeUntil(text, '-'));
  const std::optional<uint64_t> last = ParseDecimal(TakeUntil(text, '/'));
  const std::optional<uint64_t> size = ParseDecimal(text);
  if (!first || !last || !size || *first > *last || *last >= *size) return std::nullopt;
  return Portion{*first, *last - *first + 1, *size};
}

// The rest of S3's error page can repeat the request, secrets and all.
std::string_view S3ErrorCode(std::string_view page) {
  constexpr std::string_view kTag = "<Code>";
  const size_t at = page.find(kTag);
  if (at == std::string_view::npos) return "";
  page.remove_prefix(at + kTag.size());
  const std::string_view code = TakeUntil(page, '<');
  return code.size() <= 50 && std::ranges::all_of(code, IsAlphanumeric) ? code : "";
}

std::string_view MeaningOf(int status) {
  switch (status) {
    case 401:
      return " (unauthorized)";
    case 403:
      return " (forbidden)";
    case 404:
      return " (not found)";
    case 407:
      return " (the proxy wants a password)";
    case 410:
      return " (gone)";
    case 429:
      return " (too many requests)";
    case 503:
      return " (unavailable)";
    default:
      return "";
  }
}

}  // namespace

void Answer::AddLine(std::string_view line) {
  if (line.starts_with("HTTP/")) {
    *this = {};
    TakeUntil(line, ' ');
    status = static_cast<int>(ParseDecimal(Trim(line).substr(0, 3)).value_or(0));
    return;
  }
  has_whole_head |= Trim(line).empty();
  std::string& field = fields_[Lowercase(TakeUntil(line, ':'))];
  // Two values that disagree make a list, which no check accepts.
  if (field != Trim(line)) field.append(field.empty() ? "" : ", ").append(Trim(line));
}

bool Answer::is_redirect() const {
  const bool moves = (status >= 301 && status <= 303) || status == 307 || status == 308;
  return moves && !Field("location").empty();
}

const std::string& Answer::Field(std::string_view name) const {
  static const std::string& none = *new std::string;  // a read may be running at exit
  const auto found = fields_.find(name);
  return found != fields_.end() ? found->second : none;
}

std::optional<time_t> Answer::DateField(std::string_view name) const {
  const time_t time = curl_getdate(Field(name).c_str(), nullptr);
  return time != -1 ? std::optional(time) : std::nullopt;
}

Failure Answer::Refusal() const {
  const std::string_view code = S3ErrorCode(error_page);
  std::string text = code.empty()
                         ? fmt::format("the server answered {}{}", status, MeaningOf(status))
                         : fmt::format("the server answered {} ({})", status, code);
  if (const std::string& region = Field("x-amz-bucket-region");
      !region.empty() && (status == 301 || status == 400)) {
    text += fmt::format(". The bucket needs AWS_REGION={}", Printable(region));
  }
  if (status == 401 || status == 403) return {EACCES, text};
  if (status == 404 || status == 410) return {ENOENT, text};
  const bool may_pass = status == 408 || status == 429 || status / 100 == 5;
  Failure failure(EIO, text, may_pass ? Failure::kPassing : Failure::kLasting);
  if (may_pass) failure.retry_after = RetryAfter();
  return failure;
}

// A date is by the server's clock, which may not agree with ours.
Clock::duration Answer::RetryAfter() const {
  constexpr int64_t kLongest = 300;  // or one wrong header could stop all reads for good
  int64_t seconds = 0;
  if (const std::optional<uint64_t> number = ParseDecimal(Field("retry-after"))) {
    seconds = static_cast<int64_t>(std::min<uint64_t>(*number, kLongest));
  } else if (const std::optional<time_t> date = DateField("retry-after")) {
    seconds = *date - DateField("date").value_or(std::time(nullptr));
  }
  return std::chrono::seconds(std::clamp<int64_t>(seconds, 0, kLongest));
}

Portion Answer::CheckedPortion() const {
  const auto wrong = [](const std::string& what) { return Failure(EPROTO, "the server " + what); };
  for (const auto& [name, plain] :
       {std::pair("content-encoding", "identity"), {"transfer-encoding", "chunked"}}) {
    const std::string coding = Lowercase(Field(name));
    if (coding.empty() || coding == plain) continue;
    throw wrong(fmt::format("sent the object in the coding {}, but ranges must be sent unencoded",
                            Printable(coding)));
  }
  // Some servers say 200 of a range, and are right in all else.
  if (status == 200 && Field("content-range").empty()) {
    if (!is_overlong) return {0, body_length, body_length};
    throw wrong("ignores Range, and would send the whole object for each read");
  }
  if (status != 200 && status != 206)
    throw wrong(fmt::format("answered {} to a request for a range", status));

  const std::optional<Portion> portion = ParseContentRange(Field("content-range"));
  if (!portion) {
    throw wrong(fmt::format("sent a Content-Range of '{}', which is not one range and a size",
                            Printable(Field("content-range"))));
  }
  if (is_overlong || body_length > portion->length)
    throw wrong("sent more bytes than the range has");
  if (body_length == portion->length) return *portion;
  throw Failure(EIO, fmt::format("the server sent {} of {} bytes", body_length, portion->length),
                Failure::kPassing);
}

}  // namespace blk::http
