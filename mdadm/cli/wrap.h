#pragma once

#include <string>

namespace blk::cli {

// Breaks help text at spaces into lines of at most `width`, and indents each new line.
inline std::string Wrap(std::string text, size_t width, size_t indent = 0) {
  for (size_t start = 0; text.size() - start > width;) {
    if (const size_t end = text.find('\n', start); end <= start + width) {
      start = end + 1;
      continue;
    }
    const size_t space = text.rfind(' ', start + width);
    if (space == std::string::npos || space < start) break;
    text.replace(space, 1, "\n" + std::string(indent, ' '));
    start = space + 1 + indent;
  }
  return text;
}

}  // namespace blk::cli
