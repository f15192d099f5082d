#pragma once

#include <string>

namespace blk::http {

// The text of a file in UTF-8 or, if it is ASCII, in UTF-16. Throws Failure, which never quotes it.
std::string ReadShortFile(const std::string& path, size_t longest = 64 << 10);

}  // namespace blk::http
