// Takes a line of text apart.

#pragma once

#include <algorithm>
#include <cstddef>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace tester::readers {

// Why a record cannot be read. Whoever knows the file and the line makes an InputError of it.
class BadRecord : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// The record has the shape of its format, but a number in it is out of range.
class OutOfRange : public BadRecord {
 public:
  using BadRecord::BadRecord;
};

// The record may go on in the next line.
class OpenQuote : public BadRecord {
 public:
  OpenQuote() : BadRecord("a quote is never closed") {}
};

// Throws BadRecord, "expected FORM, found 'TEXT'".
[[noreturn]] void Expected(std::string_view form, std::string_view text);

inline bool IsBlank(char c) { return c == ' ' || c == '\t'; }
inline bool IsDigit(char c) { return c >= '0' && c <= '9'; }
inline char ToLower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; }

// The bytes in the blank that `text` starts with, or 0. Text copied from a web page has no-break
// spaces.
inline size_t LeadingBlankSize(std::string_view text) {
  if (!text.empty() && IsBlank(text.front())) return 1;
  return text.starts_with("\xc2\xa0") ? 2 : 0;
}

inline std::string_view TrimLeft(std::string_view text) {
  while (!text.empty() && IsBlank(text.front())) text.remove_prefix(1);
  return text;
}

inline std::string_view Trim(std::string_view text) {
  while (!text.empty() && IsBlank(text.back())) text.remove_suffix(1);
  return TrimLeft(text);
}

// Removes and returns the next run of characters that are not blanks.
inline std::string_view TakeWord(std::string_view& text) {
  while (const size_t blank = LeadingBlankSize(text)) text.remove_prefix(blank);
  size_t size = 0;
  // One comparison clears all of printable ASCII.
  while (size < text.size() &&
         (static_cast<signed char>(text[size]) > ' ' || LeadingBlankSize(text.substr(size)) == 0)) {
    ++size;
  }
  const std::string_view word = text.substr(0, size);
  text.remove_prefix(size);
  return word;
}

// Replaces `words` with those of `text`. A quote is part of a word like any other character.
inline void SplitWords(std::string_view text, std::vector<std::string_view>& words) {
  words.clear();
  for (std::string_view word; !(word = TakeWord(text)).empty();) words.push_back(word);
}

// The words of a line whose separator is unknown.
std::vector<std::string_view> LooseWords(std::string_view line,
                                         std::string_view separators = " \t,;|\"");

// What stands before a '#' that follows a blank.
std::string_view WithoutComment(std::string_view text);

inline bool EqualsIgnoringCase(std::string_view text, std::string_view other) {
  return std::ranges::equal(text, other, [](char a, char b) { return ToLower(a) == ToLower(b); });
}

// Whether `word`, in any letter case, is in a lower-case list such as "read write".
bool IsOneOf(std::string_view word, std::string_view list);

// A line's fields, trimmed and without their quotes.
class Fields {
 public:
  // As a separator: any run of spaces and tabs, with a '#' at a field's start ending the line.
  static constexpr char kBlanks = ' ';

  // The fields live as long as `line`, or until the next call. Throws BadRecord.
  void Split(std::string_view line, char separator);

  size_t size() const { return fields_.size(); }
  std::string_view operator[](size_t index) const { return fields_[index]; }
  auto begin() const { return fields_.begin(); }
  auto end() const { return fields_.end(); }

 private:
  void SplitAtBlanks(std::string_view line);
  void SplitUnquoted(std::string_view line, char separator);
  void SplitQuoted(std::string_view line, char separator);
  std::string_view TakeQuoted(std::string_view& text);

  std::vector<std::string_view> fields_;
  std::string unquoted_;
};

}  // namespace tester::readers
