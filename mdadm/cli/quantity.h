// A number and its unit, which mean the same to tester and to the nbdkit modules.

#pragma once

#include <charconv>
#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace blk::cli {

// Whole numbers up to here survive as doubles, and in JSON.
inline constexpr uint64_t kMaxQuantity = uint64_t{1} << 53;

struct Quantity {
  double number;     // not negative
  std::string unit;  // in lower case
};

inline std::optional<Quantity> SplitQuantity(std::string_view text) {
  double number = 0;
  if (text.find_first_of("0123456789.") != 0) return std::nullopt;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc()) return std::nullopt;
  text.remove_prefix(static_cast<size_t>(stop - text.data()));
  if (text.starts_with(' ')) text.remove_prefix(1);
  std::string unit(text);
  for (char& c : unit) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return Quantity{number, unit};
}

// KiB is 1024 and kB is 1000. A bare K is 1024, as it is to dd, fio and nbdkit.
inline std::optional<double> BytesIn(std::string_view unit) {
  if (unit.empty() || unit == "b") return 1;
  const size_t prefix = std::string_view("kmgtp").find(unit[0]);
  unit.remove_prefix(1);
  if (prefix == std::string_view::npos || !(unit.empty() || unit == "ib" || unit == "b")) return {};
  return std::pow(unit == "b" ? 1000 : 1024, prefix + 1);
}

// The bytes in "4096", "4k", "1.5GiB" or "64MB", before any rounding or check of their range.
inline std::optional<double> ParseByteCount(std::string_view text) {
  const std::optional<Quantity> quantity = SplitQuantity(text);
  const std::optional<double> unit = quantity ? BytesIn(quantity->unit) : std::nullopt;
  if (!quantity || !unit || (*unit == 1 && quantity->number != std::floor(quantity->number))) {
    return std::nullopt;
  }
  return quantity->number * *unit;
}

}  // namespace blk::cli
