#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>

namespace tester {

// Input that cannot be read. what() is "FILE:LINE: cause", or "FILE: cause" where no one line is
// at fault.
class InputError : public std::runtime_error {
 public:
  InputError(std::string_view file, uint64_t line, std::string_view cause);
  InputError(std::string_view file, std::string_view cause);
};

// A user's text, fit to stand in a message: in quotes, cut short, with control bytes escaped.
std::string Quoted(std::string_view text, size_t shown_bytes = 60);

}  // namespace tester
