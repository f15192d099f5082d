// Makes users' text, such as a file name in any encoding, safe to show.

#pragma once

#include <string>
#include <string_view>

namespace tester {

// Valid UTF-8 on one line: control characters and stray bytes become U+FFFD.
std::string Printable(std::string_view text);

// Printable(), and inert in the content or a quoted attribute of XML or HTML.
std::string EscapeMarkup(std::string_view text);

// Printable(), with an ellipsis in place of the middle if it is over `most` characters.
std::string Abridge(std::string_view text, size_t most);

// The code points in valid UTF-8.
size_t CountCharacters(std::string_view text);

}  // namespace tester
