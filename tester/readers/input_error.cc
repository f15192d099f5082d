#include "tester/readers/input_error.h"

#include <fmt/core.h>

namespace tester {

InputError::InputError(std::string_view file, uint64_t line, std::string_view cause)
    : std::runtime_error(fmt::format("{}:{}: {}", file, line, cause)) {}

InputError::InputError(std::string_view file, std::string_view cause)
    : std::runtime_error(fmt::format("{}: {}", file, cause)) {}

std::string Quoted(std::string_view text, size_t shown_bytes) {
  std::string quoted = "'";
  for (size_t i = 0; i < text.size(); ++i) {
    const auto byte = static_cast<unsigned char>(text[i]);
    const bool inside_character = (byte & 0xc0) == 0x80 && i < shown_bytes + 3;
    if (i >= shown_bytes && !inside_character) return quoted + "...'";
    if (byte < ' ' || byte == 0x7f) {
      quoted += byte == '\t' ? "\\t" : fmt::format("\\x{:02x}", byte);
    } else {
      quoted += text[i];
    }
  }
  return quoted + "'";
}

}  // namespace tester
