// fio's write_iolog files: "[TIME] FILE ACTION [OFFSET LENGTH]", with the time from version 3 on.

#include "tester/readers/fields.h"
#include "tester/readers/line_format.h"
#include "tester/readers/numbers.h"

namespace tester {
namespace {

class FioFormat : public LineFormat {
 public:
  explicit FioFormat(uint64_t page_size) : page_size_(page_size), volumes_(page_size) {}

  std::optional<Request> Parse(std::string_view line) override {
    SplitWords(line);
    // fio appends to an existing log, so the version may come again.
    if (ReadVersion()) return Request{};
    if (version_ == 0) Expected("'fio version 2 iolog' or 'fio version 3 iolog'", line);
    // '#' may also be part of a file's name, so it starts a comment only as a last resort.
    if (const std::optional<Request> request = ParseAction()) return request;
    SplitWords(WithoutComment(line));
    if (const std::optional<Request> request = ParseAction()) return request;
    Expected(version_ == 2 ? "'FILE ACTION [OFFSET LENGTH]'" : "'TIME FILE ACTION [OFFSET LENGTH]'",
             line);
  }

  std::string Describe(uint64_t key) const override { return volumes_.Describe(key); }

 private:
  // fio quotes nothing, so a quote or a '#' is part of a name like any other character.
  void SplitWords(std::string_view line) {
    words_.clear();
    for (line = Trim(line); !line.empty();) words_.push_back(TakeWord(line));
  }

  bool ReadVersion() {
    if (words_.size() < 4 || !EqualsIgnoringCase(words_[0], "fio") ||
        !EqualsIgnoringCase(words_[1], "version") || !EqualsIgnoringCase(words_[3], "iolog")) {
      return false;
    }
    if (!IsOneOf(words_[2], "2 3")) Expected("iolog version 2 or 3", words_[2]);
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
      if ((write || EqualsIgnoringCase(words_[action], "read")) && words_[action + 1] != "#") {
        const uint64_t offset = RequireDecimal(words_[action + 1], "offset");
        const uint64_t length = RequireDecimal(words_[action + 2], "length");
        const std::string_view file(words_[name].begin(), words_[action - 1].end());
        return volumes_.Place(file, PagesTouched(offset, length, page_size_), write);
      }
      if (IsOneOf(words_[action], "sync datasync sync_file_range trim wait")) return Request{};
    }
    const bool commented = words_[words_.size() - 2].starts_with('#');
    if (!commented && IsOneOf(words_.back(), "add open close unlink")) return Request{};
    return std::nullopt;
  }

  uint64_t page_size_;
  VolumeKeys volumes_;
  std::vector<std::string_view> words_;
  int version_ = 0;
};

}  // namespace

std::unique_ptr<LineFormat> MakeFioFormat(uint64_t page_size) {
  return std::make_unique<FioFormat>(page_size);
}

}  // namespace tester
