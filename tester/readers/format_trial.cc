#include "tester/readers/format_trial.h"

#include <algorithm>

#include "tester/readers/fields.h"
#include "tester/readers/numbers.h"

namespace tester::readers {
namespace {

// How far the errors may outrun the records before a format is out of the question.
constexpr size_t kErrorsToGiveUp = 3;

bool IsNumberButNoDate(std::string_view word) {
  return IsDigit(word[0]) && word.find_first_of("-/:") == std::string_view::npos;
}

// A title is prose. Anything nearer to a record is a damaged record, and must not vanish.
bool IsTitle(std::string_view line) {
  const std::vector<std::string_view> words = LooseWords(line);
  if (words.empty()) return true;
  const auto numbers =
      static_cast<size_t>(std::count_if(words.begin(), words.end(), IsNumberButNoDate));
  const bool has_prose = std::any_of(words.begin(), words.end(), [](auto word) {
    return word.size() > 2 && !IsDigit(word[0]) && !ParseDigits(word, 16);
  });
  const bool starts_like_record =
      ParseNumber(words[0]) || IsOneOf(words[0], "r w") ||
      (IsOneOf(words[0], "read write") && (numbers > 0 || words.size() == 1));
  return has_prose && !starts_like_record && numbers * 2 < words.size();
}

// A record that is only out of range still shows the format. Reading it will report it.
bool IsRecord(LineFormat& format, std::string_view line) {
  try {
    return format.Parse(line).has_value();
  } catch (const OutOfRange&) {
    return true;
  }
}

}  // namespace

std::vector<std::string_view> LooseWords(std::string_view line) {
  std::vector<std::string_view> words;
  while (!line.empty()) {
    const std::string_view word = line.substr(0, line.find_first_of(" \t,;|\""));
    if (!word.empty()) words.push_back(word);
    line.remove_prefix(std::min(word.size() + 1, line.size()));
  }
  return words;
}

std::unique_ptr<LineFormat> MakeFormat(const Trial& trial, Lines sample, uint64_t page_size) {
  if (trial.layout) return MakeTableFormat(*trial.layout, page_size);
  if (trial.name == "lis") return MakeLisFormat();
  if (trial.name == "rw") return MakeRwFormat(page_size);
  if (trial.name == "workload") return MakeWorkloadFormat();
  if (trial.name == "fio") return MakeFioFormat(page_size);
  if (trial.name == "blkparse") return MakeBlkparseFormat(page_size, sample);
  return MakeKeysFormat();
}

void RunTrial(Trial& trial, Lines sample, uint64_t page_size) {
  const std::unique_ptr<LineFormat> format = MakeFormat(trial, sample, page_size);
  const bool has_header = trial.layout && !trial.layout->header.empty();
  std::vector<std::string> records;
  for (size_t i = trial.skipped; i < sample.size(); ++i) {
    const bool first = records.empty() && trial.errors == 0;
    try {
      if (!IsRecord(*format, sample[i])) continue;
      records.push_back(sample[i]);
      trial.first_record_fits = trial.first_record_fits || first;
    } catch (const BadRecord&) {
      if (first && !has_header && i < kMaxTitleLines && IsTitle(sample[i])) {
        trial.skipped = i + 1;
      } else if (++trial.errors > records.size() + kErrorsToGiveUp) {
        break;
      }
    }
  }
  trial.records = records.size();
  trial.likely = !records.empty() && (has_header || format->IsLikely(records));
}

}  // namespace tester::readers
