// Finds what a user meant by a misspelt name, for tester and the nbdkit modules.

#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace blk::cli {

// In lower case, and with only its letters and digits, so "Page_Size" equals "--page-size".
inline std::string BareWord(std::string_view word) {
  std::string bare;
  for (const char c : word) {
    if (c >= 'A' && c <= 'Z') bare += static_cast<char>(c - 'A' + 'a');
    if ((c >= 'a' && c <= 'z') || (c >= '0' && c <= '9')) bare += c;
  }
  return bare;
}

// How many letters must be added, dropped, replaced or swapped with a neighbour.
inline size_t EditDistance(std::string_view from, std::string_view to) {
  const size_t width = to.size() + 1;
  std::vector<size_t> edits((from.size() + 1) * width);
  const auto at = [&](size_t i, size_t j) -> size_t& { return edits[i * width + j]; };
  for (size_t i = 0; i <= from.size(); ++i) {
    for (size_t j = 0; j <= to.size(); ++j) {
      if (i == 0 || j == 0) {
        at(i, j) = i + j;
        continue;
      }
      const size_t replaced = from[i - 1] == to[j - 1] ? 0 : 1;
      at(i, j) = std::min({at(i - 1, j) + 1, at(i, j - 1) + 1, at(i - 1, j - 1) + replaced});
      if (i > 1 && j > 1 && from[i - 1] == to[j - 2] && from[i - 2] == to[j - 1]) {
        at(i, j) = std::min(at(i, j), at(i - 2, j - 2) + 1);
      }
    }
  }
  return edits.back();
}

// Whether the words begin alike, as "dist" and "distance" do, or "policies" and "policy".
inline bool ShareAStem(std::string_view first, std::string_view second) {
  constexpr size_t kShortestStem = 3;
  constexpr size_t kLongEnoughToDifferAtTheEnd = 6;
  if (first.size() > second.size()) std::swap(first, second);
  if (first.size() < kShortestStem) return false;
  if (first.size() >= kLongEnoughToDifferAtTheEnd) first.remove_suffix(1);
  return second.starts_with(first);
}

// The name that `word` most resembles, or "" if it resembles none. The earlier name wins a tie.
inline std::string NearestWord(std::string_view word, const std::vector<std::string>& names) {
  const std::string typed = BareWord(word);
  std::string nearest;
  size_t least = SIZE_MAX;
  for (const std::string& name : names) {
    const std::string bare = BareWord(name);
    const size_t distance = EditDistance(typed, bare);
    const bool is_typo = distance <= std::max(typed.size(), bare.size()) / 3;
    const bool is_ending = typed.size() > 3 && bare.ends_with(typed);
    if (distance >= least || !(is_typo || is_ending || ShareAStem(typed, bare))) continue;
    nearest = name;
    least = distance;
  }
  return nearest;
}

// ". Did you mean 'lru'?", to end a message with, or "" for an empty name.
inline std::string DidYouMean(const std::string& name) {
  return name.empty() ? "" : ". Did you mean '" + name + "'?";
}

}  // namespace blk::cli
