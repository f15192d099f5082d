#include "tester/cli/quantities.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "mdadm/cli/quantity.h"
#include "tester/cli/words.h"
#include "tester/readers/input_error.h"
#include "tester/reports/table.h"

namespace tester {
namespace {

using blk::cli::BytesIn;
using blk::cli::kMaxQuantity;
using blk::cli::Quantity;
using blk::cli::SplitQuantity;

constexpr uint64_t kMaxJobs = 4096;

uint64_t InRange(double number, double least, std::string_view text) {
  if (number >= least && number <= kMaxQuantity) return static_cast<uint64_t>(std::round(number));
  throw UsageError(fmt::format("{} is too {}", Quoted(text), number < least ? "small" : "large"));
}

bool IsCount(const Quantity& quantity) {
  return quantity.unit.empty() && quantity.number == std::floor(quantity.number);
}

}  // namespace

uint64_t ParseBytes(std::string_view text) {
  if (const auto bytes = blk::cli::ParseByteCount(text)) return InRange(*bytes, 1, text);
  throw UsageError(fmt::format("{} is not a number of bytes, such as 512 or 4KiB", Quoted(text)));
}

double ParseBandwidth(std::string_view text) {
  const std::string_view amount = text.substr(0, text.size() - (text.ends_with("/s") ? 2 : 0));
  // Links are often rated in bits, and taking those for bytes would be eight times wrong.
  if (amount.ends_with("Mb") || amount.ends_with("Gb")) {
    throw UsageError(fmt::format("{} looks like bits: give bytes, such as 125MB", Quoted(text)));
  }
  const std::optional<Quantity> quantity = SplitQuantity(amount);
  const std::optional<double> unit = quantity ? BytesIn(quantity->unit) : std::nullopt;
  if (!quantity || !unit) {
    throw UsageError(
        fmt::format("{} is not a number of bytes per second, such as 125MB", Quoted(text)));
  }
  return static_cast<double>(InRange(quantity->number * *unit, 1, text));
}

double ParseSeconds(std::string_view text) {
  constexpr double kMostSeconds = 3600;
  constexpr std::pair<std::string_view, double> kInASecond[] = {{"s", 1}, {"ms", 1e3}, {"us", 1e6}};
  const std::optional<Quantity> quantity = SplitQuantity(text);
  for (const auto& [unit, count] : kInASecond) {
    if (!quantity || quantity->unit != unit) continue;
    if (quantity->number / count <= kMostSeconds) return quantity->number / count;
    throw UsageError(fmt::format("{} is too large", Quoted(text)));
  }
  throw UsageError(fmt::format("{} is not a time in s, ms or us, such as 20ms", Quoted(text)));
}

Amount ParseWarmup(std::string_view text) {
  if (const std::optional<Quantity> quantity = SplitQuantity(text)) {
    if (IsCount(*quantity)) return {InRange(quantity->number, 0, text)};
    if (quantity->unit == "%" && quantity->number < 100) return {0, quantity->number};
  }
  throw UsageError(
      fmt::format("{} is neither a number of accesses nor a percentage below 100", Quoted(text)));
}

CacheSize ParseCacheSize(std::string_view text) {
  if (Lowercase(text) == "auto") return {CacheSize::Unit::kAuto, {}};
  if (const std::optional<Quantity> quantity = SplitQuantity(text)) {
    const auto& [number, unit] = *quantity;
    if (IsCount(*quantity)) return InRange(number, 1, text);
    if (unit == "%") {
      if (number > 0 && number <= 100) return {CacheSize::Unit::kPages, {0, number}};
      throw UsageError(fmt::format("{} is not above 0% and at most 100%", Quoted(text)));
    }
    if (unit.ends_with('b') && BytesIn(unit)) return {CacheSize::Unit::kBytes, {ParseBytes(text)}};
    if (!unit.empty() && BytesIn(unit)) {
      throw UsageError(fmt::format(
          "{} could be pages or bytes. Write a number of pages in full, or write {} for bytes",
          Quoted(text), Quoted(std::string(text) + "iB")));
    }
  }
  throw UsageError(fmt::format(
      "{} is not pages (16384), bytes (64MiB), a share of the distinct pages (10%) or auto",
      Quoted(text)));
}

CacheSize ParseFixedSize(std::string_view text) {
  const CacheSize size = ParseCacheSize(text);
  if (!size.NeedsDistinctPages()) return size;
  throw UsageError(fmt::format("{} is neither pages (16384) nor bytes (64MiB)", Quoted(text)));
}

Flag& DeclareSizes(Flags& flags, std::vector<CacheSize>* sizes, std::string help) {
  const auto add = [sizes](const std::string& text) {
    for (const std::string& item : SplitList(text)) sizes->push_back(ParseCacheSize(item));
  };
  return flags.Parsed("-s,--size", "SIZE,...", add, std::move(help)).Repeatable();
}

void CheckSizes(const std::vector<CacheSize>& sizes, uint64_t page_size, std::string_view flag) {
  for (const CacheSize& size : sizes) {
    if (size.unit != CacheSize::Unit::kBytes || size.amount.count >= page_size) continue;
    throw UsageError(fmt::format("{}: {} is less than one page of {}", flag,
                                 FormatPages(1, size.amount.count), FormatPages(1, page_size)));
  }
}

void DeclareJobs(Flags& flags, unsigned* jobs) {
  const auto set = [jobs](const std::string& text) {
    *jobs = static_cast<unsigned>(ParseNumber(text, 1, kMaxJobs));
  };
  flags.Parsed("-j,--jobs", "N", set, "Use this many threads (default: one for each core)");
}

std::string FormatPages(uint64_t pages, uint64_t page_size) {
  return FormatBytes(static_cast<double>(pages) * static_cast<double>(page_size));
}

}  // namespace tester
