#include "mdadm/nbdkit/size_text.h"

#include <cerrno>
#include <cstdlib>
#include <optional>

#include "mdadm/cli/quantity.h"

namespace blk::mdadm {
namespace {

using Problem = ParsedSize::Problem;

// The power of two that one of nbdkit's suffixes stands for.
std::optional<size_t> NbdkitShift(std::string_view suffix) {
  if (suffix.empty()) return 0;
  if (suffix == "s" || suffix == "S") return 9;
  const size_t at = std::string_view("bBkKmMgGtTpPeE").find(suffix[0]);
  if (suffix.size() > 1 || at == std::string_view::npos) return std::nullopt;
  return at / 2 * 10;
}

}  // namespace

ParsedSize ParseSize(const char* text) {
  char* suffix = nullptr;
  errno = 0;
  const int64_t count = std::strtoll(text, &suffix, 10);
  const bool overflowed = errno == ERANGE;
  if (count < 0) return {0, Problem::kNegative};
  if (const std::optional<size_t> shift = NbdkitShift(suffix); shift && suffix != text) {
    if (overflowed || count > INT64_MAX >> *shift) return {0, Problem::kTooLarge};
    return {static_cast<uint64_t>(count) << *shift};
  }
  const std::optional<double> bytes = cli::ParseByteCount(text);
  if (!bytes) return {0, Problem::kNotASize};
  if (*bytes > cli::kMaxQuantity) return {0, Problem::kTooLarge};
  if (*bytes > 0 && *bytes < 1) return {0, Problem::kUnderAByte};
  return {static_cast<uint64_t>(std::round(*bytes))};
}

}  // namespace blk::mdadm
