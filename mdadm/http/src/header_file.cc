#include "mdadm/http/src/header_file.h"

#include <fmt/core.h>

#include <cerrno>
#include <filesystem>

#include "mdadm/http/src/failure.h"
#include "mdadm/http/src/short_file.h"
#include "mdadm/http/src/text.h"

namespace blk::http {
namespace {

bool IsFieldName(std::string_view name) {
  const auto fits = [](char c) {
    return IsAlphanumeric(c) || std::string_view("!#$%&'*+-.^_`|~").find(c) != std::string::npos;
  };
  return !name.empty() && std::ranges::all_of(name, fits);
}

std::vector<std::string> ReadHeaders(const std::string& path) {
  const std::string text = ReadShortFile(path);
  std::vector<std::string> lines;
  std::string_view rest = text;
  for (int number = 1; !rest.empty(); ++number) {
    std::string_view line = Trim(TakeUntil(rest, '\n'));
    if (line.empty() || line.starts_with('#')) continue;
    const std::string_view name = Trim(TakeUntil(line, ':'));
    const std::string_view value = Trim(line);
    // A line in a shell's quotes, and a URL, would each pass as a header with another name.
    if (!IsFieldName(name) || name.starts_with('\'') || name.starts_with('`') ||
        value.starts_with("//") || value.empty() || std::ranges::any_of(value, IsControl)) {
      throw Failure(EINVAL, fmt::format("{}:{}: expected a header, such as Authorization: Bearer X",
                                        path, number));
    }
    if (HasTrailingComment(value)) {
      throw Failure(EINVAL,
                    fmt::format("{}:{}: a comment must be on a line of its own", path, number));
    }
    const std::string lower = Lowercase(name);
    if (lower == "range" || lower == "accept-encoding" || lower.starts_with("if-")) {
      throw Failure(EINVAL, fmt::format("{}:{}: {} cannot be set, as it would change what is read",
                                        path, number, name));
    }
    lines.push_back(fmt::format("{}: {}", name, value));
  }
  if (lines.empty()) throw Failure(EINVAL, path + ": holds no header");
  return lines;
}

}  // namespace

HeaderFile::HeaderFile(const char* path) {
  if (path == nullptr) return;
  lines_ = ReadHeaders(path);
  std::error_code ignored;  // the program may change its folder later
  if (std::filesystem::is_regular_file(path, ignored)) {
    path_ = std::filesystem::absolute(path, ignored);
  }
}

std::vector<std::string> HeaderFile::lines() const {
  const std::lock_guard guard(mutex_);
  return lines_;
}

void HeaderFile::Refresh() try {
  const std::lock_guard guard(mutex_);
  if (!path_.empty()) lines_ = ReadHeaders(path_);
} catch (const Failure&) {  // the server's refusal is what the user is told
}

}  // namespace blk::http
