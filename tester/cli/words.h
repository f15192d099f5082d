// Small helpers for the words that users type, and the messages that answer them.

#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace tester {

// Of ASCII letters, whatever the locale.
inline std::string Lowercase(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

// "a, b, c"
inline std::string JoinList(const std::vector<std::string>& items,
                            std::string_view separator = ", ") {
  std::string list;
  for (const std::string& item : items) list.append(list.empty() ? "" : separator).append(item);
  return list;
}

inline std::vector<std::string> Concatenated(std::vector<std::string> words,
                                             const std::vector<std::string>& more) {
  words.insert(words.end(), more.begin(), more.end());
  return words;
}

}  // namespace tester
