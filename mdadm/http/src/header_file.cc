#include "mdadm/http/src/header_file.h"

#include <fmt/core.h>

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <memory>

#include "mdadm/http/src/failure.h"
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
  const std::string text = ReadSecretFile(path);
  std::vector<std::string> lines;
  std::string_view rest = text;
  for (int number = 1; !rest.empty(); ++number) {
    std::string_view line = Trim(TakeUntil(rest, '\n'));
    if (line.empty() || line.starts_with('#')) continue;
    const std::string_view name = Trim(TakeUntil(line, ':'));
    const std::string_view value = Trim(line);
    if (!IsFieldName(name) || value.empty() || std::ranges::any_of(value, IsControl)) {
      throw Failure(EINVAL, fmt::format("{}:{}: expected a header, such as Authorization: Bearer X",
                                        path, number));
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

std::string ReadSecretFile(const std::string& path) {
  constexpr size_t kLongest = 64 << 10;
  const auto close = [](FILE* file) { std::fclose(file); };
  const std::unique_ptr<FILE, decltype(close)> file(std::fopen(path.c_str(), "rbe"), close);
  std::string text(kLongest + 1, '\0');
  if (file) text.resize(std::fread(text.data(), 1, text.size(), file.get()));
  if (!file || std::ferror(file.get()) != 0) {
    const int error = errno;
    throw Failure(error,
                  fmt::format("{}: cannot read: {}", path, std::generic_category().message(error)));
  }
  if (text.size() > kLongest) throw Failure(EFBIG, path + ": is longer than 64 KiB");

  if (text.starts_with("\xEF\xBB\xBF")) text.erase(0, 3);
  if (text.starts_with("\xFF\xFE") || text.starts_with("\xFE\xFF")) {
    const size_t characters = text.erase(0, 2).size() / 2;
    if (std::erase(text, '\0') != characters) {
      throw Failure(EINVAL, path + ": is UTF-16 that is not plain ASCII; save it as UTF-8");
    }
  }
  if (text.find('\n') == std::string::npos) std::ranges::replace(text, '\r', '\n');
  return text;
}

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
