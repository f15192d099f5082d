#include "mdadm/http/src/short_file.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <memory>
#include <system_error>

#include "mdadm/http/src/failure.h"

namespace blk::http {
namespace {

// Text that was copied from a web page, or joined from several files, brings these along unseen.
void RemoveInvisibleCharacters(std::string& text) {
  constexpr std::pair<std::string_view, std::string_view> kReplacements[] = {
      {"\u00a0", " "}, {"\u200b", ""}, {"\ufeff", ""}};
  for (const auto& [from, to] : kReplacements) {
    for (size_t at = 0; (at = text.find(from, at)) != std::string::npos;) {
      text.replace(at, from.size(), to);
    }
  }
}

}  // namespace

std::string ReadShortFile(const std::string& path, size_t longest) {
  // The secret itself is easily given in place of its file.
  if (path.find_first_of("?:") != std::string::npos && access(path.c_str(), F_OK) != 0) {
    throw Failure(EINVAL, "expected the name of a file, and got what may be a URL or a header");
  }
  const auto close = [](FILE* file) { std::fclose(file); };
  const std::unique_ptr<FILE, decltype(close)> file(std::fopen(path.c_str(), "rbe"), close);
  std::string text(longest + 1, '\0');
  if (file) text.resize(std::fread(text.data(), 1, text.size(), file.get()));
  if (!file || std::ferror(file.get()) != 0) {
    const int error = errno;
    throw Failure(error,
                  fmt::format("{}: cannot read: {}", path, std::generic_category().message(error)));
  }
  if (text.size() > longest)
    throw Failure(EFBIG, fmt::format("{}: is longer than {} KiB", path, longest >> 10));

  if (text.starts_with("\xFF\xFE") || text.starts_with("\xFE\xFF")) {
    const size_t characters = text.erase(0, 2).size() / 2;
    if (std::erase(text, '\0') != characters ||
        std::ranges::any_of(text, [](char c) { return (c & 0x80) != 0; })) {
      throw Failure(EINVAL, path + ": is UTF-16 that is not plain ASCII; save it as UTF-8");
    }
  }
  RemoveInvisibleCharacters(text);
  if (text.find('\n') == std::string::npos) std::ranges::replace(text, '\r', '\n');
  return text;
}

}  // namespace blk::http
