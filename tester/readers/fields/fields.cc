#include "tester/readers/fields/fields.h"

#include <fmt/core.h>

#include "tester/readers/fields/digit_scan.h"
#include "tester/readers/input_error.h"

namespace tester::readers {

void Expected(std::string_view form, std::string_view text) {
  throw BadRecord(fmt::format("expected {}, found {}", form, Quoted(Trim(text))));
}

std::vector<std::string_view> LooseWords(std::string_view line, std::string_view separators) {
  std::vector<std::string_view> words;
  for (size_t at = 0; (at = line.find_first_not_of(separators, at)) != line.npos;)
    at += words.emplace_back(line.substr(at, line.find_first_of(separators, at) - at)).size();
  return words;
}

std::string_view WithoutComment(std::string_view text) {
  for (size_t i = 0; (i = text.find('#', i + 1)) != std::string_view::npos;) {
    if (IsBlank(text[i - 1])) return Trim(text.substr(0, i));
  }
  return text;
}

bool IsOneOf(std::string_view word, std::string_view list) {
  while (!list.empty()) {
    const std::string_view entry = list.substr(0, list.find(' '));
    if (EqualsIgnoringCase(word, entry)) return true;
    list.remove_prefix(std::min(entry.size() + 1, list.size()));
  }
  return false;
}

void Fields::Split(std::string_view line, char separator) {
  fields_.clear();
  unquoted_.clear();
  // Fields point into it, so it must not move while it fills.
  if (unquoted_.capacity() < line.size()) unquoted_.reserve(line.size());
  if (separator == kBlanks) {
    SplitAtBlanks(line);
  } else if (line.find('"') == std::string_view::npos) {
    SplitUnquoted(line, separator);
  } else {
    SplitQuoted(line, separator);
  }
}

void Fields::SplitAtBlanks(std::string_view line) {
  while (!line.empty() && line.front() != '#') {
    if (const size_t blank = LeadingBlankSize(line); blank > 0) {
      line.remove_prefix(blank);
    } else if (line.front() == '"') {
      fields_.push_back(TakeQuoted(line));
      if (!line.empty() && LeadingBlankSize(line) == 0) Expected("a space after the quote", line);
    } else {
      fields_.push_back(TakeWord(line));
    }
  }
}

void Fields::SplitUnquoted(std::string_view line, char separator) {
  size_t start = 0;
  const auto end_field = [&](size_t end) {
    const std::string_view field = Trim({line.data() + start, end - start});
    fields_.emplace_back(field.data(), field.size());
    start = end + 1;
  };
  size_t at = 0;
  for (; at + 8 <= line.size(); at += 8) {
    for (uint64_t found = MatchEightBytes(&line[at], separator); found != 0; found &= found - 1) {
      end_field(at + static_cast<size_t>(std::countr_zero(found)) / 8);
    }
  }
  for (; at < line.size(); ++at) {
    if (line[at] == separator) end_field(at);
  }
  end_field(line.size());
}

void Fields::SplitQuoted(std::string_view line, char separator) {
  const auto skip_padding = [&] {
    while (!line.empty() && IsBlank(line.front()) && line.front() != separator) {
      line.remove_prefix(1);
    }
  };
  while (true) {
    skip_padding();
    if (line.starts_with('"')) {
      fields_.push_back(TakeQuoted(line));
      skip_padding();
      if (line.starts_with('#')) return;
      if (!line.empty() && line.front() != separator) Expected("a separator after the quote", line);
    } else {
      const size_t size = std::min(line.find(separator), line.size());
      fields_.push_back(Trim(line.substr(0, size)));
      line.remove_prefix(size);
    }
    if (line.empty()) return;
    line.remove_prefix(1);
  }
}

std::string_view Fields::TakeQuoted(std::string_view& text) {
  const size_t start = unquoted_.size();
  while (true) {
    const size_t quote = text.find('"', 1);
    if (quote == std::string_view::npos) throw OpenQuote();
    unquoted_ += text.substr(1, quote - 1);
    text.remove_prefix(quote + 1);
    if (!text.starts_with('"')) return std::string_view(unquoted_).substr(start);
    unquoted_ += '"';  // A doubled quote stands for one.
  }
}

}  // namespace tester::readers
