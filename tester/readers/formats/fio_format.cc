// fio's write_iolog files: "[TIME] FILE ACTION [OFFSET LENGTH]", with the time from version 3 on.

#include "tester/readers/fields/numbers.h"
#include "tester/readers/formats/line_format.h"

namespace tester::readers {
namespace {

class FioFormat : public LineFormat {
 public:
  using LineFormat::LineFormat;

  std::optional<Request> Parse(std::string_view line) override {
    SplitWords(WithoutComment(line), words_);
    // fio appends to an existing log, so the version may come again.
    if (ReadVersion()) return Request{};
    if (version_ == 0) Expected("'fio version 2 iolog' or 'fio version 3 iolog'", line);
    if (const std::optional<Request> request = ParseAction()) return request;
    SplitWords(line, words_);  // What looked like a comment may be part of a file's name.
    if (const std::optional<Request> request = ParseAction()) return request;
    Expected(version_ == 2 ? "'FILE ACTION [OFFSET LENGTH]'" : "'TIME FILE ACTION [OFFSET LENGTH]'",
             line);
  }

 private:
  bool ReadVersion() {
    const auto is = [&](size_t at, auto word) { return EqualsIgnoringCase(words_[at], word); };
    if (words_.size() < 4 || !is(0, "fio") || !is(1, "version") || !is(3, "iolog")) return false;
    if (!IsOneOf(words_[2], "2 3")) throw OutOfRange("only iolog versions 2 and 3 can be read");
    version_ = words_[2][0] - '0';
    return true;
  }

  // Reads from the right, since a file's name may hold spaces.
  std::optional<Request> ParseAction() {
    const size_t name = version_ == 3 ? 1 : 0;
    if (words_.size() < name + 2) return std::nullopt;
    if (version_ == 3) RequireDecimal(words_[0], "time");
    if (words_.size() >= name + 4) {
      const size_t action = words_.size() - 3;
      const bool write = EqualsIgnoringCase(words_[action], "write");
      if (write || EqualsIgnoringCase(words_[action], "read")) {
        const uint64_t offset = RequireDecimal(words_[action + 1], "offset");
        const uint64_t length = RequireDecimal(words_[action + 2], "length");
        if (length == 0) return Skip(&Skipped::incomplete);
        const std::string_view file(words_[name].begin(), words_[action - 1].end());
        return Place(file, offset, length, write);
      }
      if (IsOneOf(words_[action], "sync datasync sync_file_range trim"))
        return Skip(&Skipped::commands);
      if (EqualsIgnoringCase(words_[action], "wait")) return Request{};
    }
    if (IsOneOf(words_.back(), "add open close unlink")) return Request{};
    return std::nullopt;
  }

  std::vector<std::string_view> words_;
  int version_ = 0;
};

}  // namespace

const WordFormat kFio = {"fio", Make<FioFormat>};

}  // namespace tester::readers
