// Makes users' text, such as a file name in any encoding, safe to show.

#pragma once

#include <string>
#include <string_view>

namespace tester {

// Valid UTF-8 on one line: control characters and stray bytes become U+FFFD.
std::string Printable(std::string_view text);

// Printable(), and inert in the content or a quoted attribute of XML or HTML.
std::string EscapeMarkup(std::string_view text);

// The code points in valid UTF-8.
size_t CountCharacters(std::string_view text);

}  // namespace tester
