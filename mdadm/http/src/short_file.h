#pragma once

#include <string>
#include <string_view>

namespace blk::http {

// The text of a file in UTF-8 or, if it is ASCII, in UTF-16. A no-break space becomes a plain one.
// Throws Failure, which never quotes the text.
std::string ReadShortFile(const std::string& path, size_t longest = 64 << 10);

// Whether the line ends in what may be a comment, which must not be sent as part of a secret.
inline bool HasTrailingComment(std::string_view line) {
  return line.find(" #") != std::string_view::npos || line.find("\t#") != std::string_view::npos;
}

}  // namespace blk::http
