#include "tester/readers/format_trial.h"

#include <algorithm>

#include "tester/readers/fields/numbers.h"

namespace tester::readers {
namespace {

// How far the errors may outrun the records before a format is out of the question.
constexpr size_t kErrorsToGiveUp = 3;

// A title is prose. Anything nearer to a record is a damaged record, and must not vanish.
bool IsTitle(std::string_view line) {
  const std::vector<std::string_view> words = LooseWords(line);
  if (words.empty()) return true;
  const auto numbers = std::ranges::count_if(words, [](auto word) {
    return IsDigit(word[0]) && word.find_first_of("-/:") == word.npos;  // No date.
  });
  const bool has_prose = std::ranges::any_of(words, [](auto word) {
    return word.size() > 2 && !IsDigit(word[0]) && !ParseDigits(word, 16);
  });
  const bool starts_like_record =
      ParseNumber(words[0]) || IsOneOf(words[0], "r w") ||
      (IsOneOf(words[0], "read write") && (numbers > 0 || words.size() == 1));
  return has_prose && !starts_like_record && numbers * 2 < std::ssize(words);
}

}  // namespace

std::unique_ptr<LineFormat> MakeFormat(const Trial& trial, const FormatSetup& setup) {
  if (trial.layout) return MakeTableFormat(*trial.layout, setup);
  return (*std::ranges::find(kWordFormats, trial.name, &WordFormat::name))->make(setup);
}

Trial RunTrial(Trial trial, const FormatSetup& setup) {
  const Lines sample = setup.sample;
  const std::unique_ptr<LineFormat> format = MakeFormat(trial, setup);
  const bool has_header = trial.layout && !trial.layout->header.empty();
  std::vector<std::string>& records = trial.rows;
  for (size_t i = trial.skipped; i < sample.size(); ++i) {
    const bool first = records.empty() && trial.errors == 0;
    bool is_record = false;
    try {
      is_record = format->Parse(sample[i]).has_value();
    } catch (const OutOfRange&) {
      is_record = true;  // It still shows the format. Reading it will report it.
    } catch (const BadRecord&) {
      if (first && !has_header && i < kMaxTitleLines && IsTitle(sample[i])) {
        trial.skipped = i + 1;
      } else if (++trial.errors > records.size() + kErrorsToGiveUp) {
        break;
      }
    }
    if (is_record) records.push_back(sample[i]);
    trial.first_record_fits = trial.first_record_fits || (first && is_record);
  }
  trial.likely = !records.empty() && (has_header || format->IsLikely(records));
  if (trial.FitsPerfectly()) trial.doubt = format->Doubt(records);
  return trial;
}

}  // namespace tester::readers
