#include "tester/reports/text.h"

#include <algorithm>
#include <bit>

namespace tester {
namespace {

constexpr std::string_view kReplacement = "\uFFFD";

bool IsContinuation(char byte) { return (byte & 0xc0) == 0x80; }

// XML forbids most controls, the surrogates, U+FFFE and U+FFFF. A terminal would obey the rest.
bool IsPrintable(char32_t c) {
  return (c >= 0x20 && c < 0x7f) || (c >= 0xa0 && c < 0xd800) || (c >= 0xe000 && c < 0xfffe) ||
         (c >= 0x10000 && c <= 0x10ffff);
}

// The bytes in the printable character that `text` starts with, or 0 if there is none.
size_t PrintableLength(std::string_view text) {
  constexpr char32_t kLeastOfLength[] = {0, 0, 0x80, 0x800, 0x10000};
  const auto lead = static_cast<unsigned char>(text.front());
  const auto length = static_cast<size_t>(std::countl_one(lead));
  if (length == 0) return IsPrintable(lead) ? 1 : 0;
  if (length == 1 || length > 4 || length > text.size()) return 0;

  char32_t c = lead & (0x7fU >> length);
  for (const char byte : text.substr(1, length - 1)) {
    if (!IsContinuation(byte)) return 0;
    c = c << 6 | static_cast<char32_t>(byte & 0x3f);
  }
  return c >= kLeastOfLength[length] && IsPrintable(c) ? length : 0;
}

}  // namespace

std::string Printable(std::string_view text) {
  std::string out;
  while (!text.empty()) {
    const size_t length = PrintableLength(text);
    out += length == 0 ? kReplacement : text.substr(0, length);
    text.remove_prefix(std::max<size_t>(length, 1));
  }
  return out;
}

std::string EscapeMarkup(std::string_view text) {
  constexpr std::string_view kSpecial = "&<>\"'";
  constexpr std::string_view kEntities[] = {"&amp;", "&lt;", "&gt;", "&quot;", "&#39;"};
  std::string out;
  for (const char c : Printable(text)) {
    const size_t special = kSpecial.find(c);
    out += special == std::string_view::npos ? std::string_view(&c, 1) : kEntities[special];
  }
  return out;
}

std::string Abridge(std::string_view text, size_t most) {
  std::string whole = Printable(text);
  const size_t count = CountCharacters(whole);
  if (count <= most) return whole;
  const size_t head = most / 3;
  const size_t tail = most - head - 1;
  std::string out;
  size_t seen = 0;
  for (const char byte : whole) {
    if (!IsContinuation(byte) && ++seen == head + 1) out += "\u2026";
    if (seen <= head || seen > count - tail) out += byte;
  }
  return out;
}

size_t CountCharacters(std::string_view text) {
  return text.size() - static_cast<size_t>(std::ranges::count_if(text, IsContinuation));
}

}  // namespace tester
