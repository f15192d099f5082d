#include "tester/readers/fields/numbers.h"

#include <fmt/core.h>

#include <charconv>
#include <string>

#include "tester/readers/fields/digit_scan.h"
#include "tester/readers/fields/fields.h"
#include "tester/readers/input_error.h"

namespace tester::readers {
namespace {

constexpr size_t kNone = std::string_view::npos;

bool AllDigits(std::string_view text, int base) {
  return !text.empty() &&
         text.find_first_not_of(base == 16 ? "0123456789abcdefABCDEF" : "0123456789") == kNone;
}

inline std::optional<uint64_t> ParseShortDecimal(std::string_view text) {
  if (text.empty()) return std::nullopt;
  uint64_t value = 0;
  for (; text.size() >= 8; text.remove_prefix(8)) {
    const Digits digits = ScanEightDecimals(text.data());
    if (digits.count < 8) return std::nullopt;
    value = value * 100000000 + digits.value;
  }
  for (const char c : text) {
    if (!IsDigit(c)) return std::nullopt;
    value = value * 10 + static_cast<uint64_t>(c - '0');
  }
  return value;
}

std::string WithoutGrouping(std::string_view number) {
  std::string text(number);
  // Some locales group digits with a space of one kind or another.
  for (const std::string_view space : {" ", "\u00a0", "\u202f"}) {
    for (size_t at = 0; (at = text.find(space, at)) != kNone;)
      text.replace(at, space.size(), 1, ',');
  }
  const std::string_view whole = std::string_view(text).substr(0, text.find('.'));
  for (size_t i = 0; i < whole.size(); ++i) {
    const bool place_of_comma = (whole.size() - i) % 4 == 0;
    if (place_of_comma != (whole[i] == ',') || whole[0] == ',') return std::string(number);
  }
  std::erase(text, ',');
  return text;
}

// Works on the digits, since a double cannot hold 64 bits.
std::optional<uint64_t> ParseScientific(std::string_view text) {
  size_t exponent = 0;
  if (const size_t e = text.find_first_of("eE"); e != kNone) {
    const std::string_view power = text.substr(e + 1);
    const std::optional<uint64_t> value = ParseDigits(power.substr(power.starts_with('+') ? 1 : 0));
    if (!value || *value > 19) return std::nullopt;
    exponent = *value;
    text = text.substr(0, e);
  }
  const size_t point = text.find_first_of(".,");
  std::string digits(text.substr(0, point));
  const std::string_view fraction = point == kNone ? "" : text.substr(point + 1);
  if (digits.empty() || fraction.find_first_not_of('0', exponent) != kNone) return std::nullopt;

  // A spreadsheet saves a number of 12 digits or more as 1.23457E+11, and the rest is lost.
  constexpr size_t kFirstRoundedExponent = 11;
  if (exponent >= kFirstRoundedExponent && fraction.size() < exponent) return std::nullopt;
  const size_t size = digits.size() + exponent;
  digits += fraction;
  digits.resize(size, '0');
  return ParseDigits(digits);
}

[[noreturn]] void Refuse(std::string_view text, std::string_view what, int base) {
  if (text.empty()) throw BadRecord(fmt::format("the {} is empty", what));
  const auto about = [&](const char* fault) {
    return fmt::format("the {} {} {}", what, Quoted(text), fault);
  };
  if (AllDigits(text.substr(base == 16 && HasHexPrefix(text) ? 2 : 0), base))
    throw OutOfRange(about("does not fit in 64 bits"));
  if (text[0] == '-' && AllDigits(text.substr(1), base)) throw OutOfRange(about("is negative"));
  if (text.find("E+1") != kNone || text.find("e+1") != kNone)
    throw BadRecord(about("has been rounded; export the column with all its digits"));
  throw BadRecord(about(base == 16 ? "is not a hexadecimal number" : "is not a whole number"));
}

}  // namespace

std::optional<uint64_t> ParseDigits(std::string_view text, int base) {
  constexpr size_t kDigitsThatAlwaysFit = 19;
  if (base == 10 && text.size() <= kDigitsThatAlwaysFit) return ParseShortDecimal(text);
  if (base == 16 && HasHexPrefix(text)) text.remove_prefix(2);
  uint64_t value = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value, base);
  if (error != std::errc() || stop != end) return std::nullopt;
  return value;
}

bool IsNumberPair(std::string_view text, char joint) {
  const size_t middle = text.find(joint);
  return middle != kNone && ParseDigits(text.substr(0, middle)) &&
         ParseDigits(text.substr(middle + 1));
}

bool HasHexPrefix(std::string_view text) {
  return text.size() > 2 && text[0] == '0' && ToLower(text[1]) == 'x';
}

bool LooksLikeHex(std::string_view text) {
  if (ParseDigits(text)) return text[0] == '0' && text.size() >= 8;
  return text.size() >= 3 && ParseDigits(text, 16);
}

std::optional<uint64_t> ParseInteger(std::string_view text) {
  return ParseDigits(text, HasHexPrefix(text) ? 16 : 10);
}

std::optional<uint64_t> ParseNumber(std::string_view text) {
  if (const std::optional<uint64_t> value = ParseInteger(text)) return value;
  if (text.starts_with('+')) text.remove_prefix(1);
  constexpr size_t kLongestSpelling = 64;
  if (text.empty() || !IsDigit(text.front()) || text.size() > kLongestSpelling) return std::nullopt;
  return ParseScientific(WithoutGrouping(text));
}

uint64_t RequireDecimal(std::string_view text, std::string_view what) {
  if (const std::optional<uint64_t> value = ParseDigits(text)) return *value;
  if (!ParseNumber(text)) Refuse(text, what, 10);
  throw BadRecord(fmt::format("the {} {} is not in plain decimal digits", what, Quoted(text)));
}

uint64_t RequireHex(std::string_view text, std::string_view what) {
  if (const auto value = ParseDigits(text, 16)) return *value;
  Refuse(text, what, 16);
}

uint64_t RequireNumber(std::string_view text, std::string_view what) {
  if (const std::optional<uint64_t> value = ParseDigits(text)) return *value;
  if (const std::optional<uint64_t> value = ParseNumber(text)) return *value;
  Refuse(text, what, HasHexPrefix(text) ? 16 : 10);
}

}  // namespace tester::readers
