// What bcc's biosnoop and perf-tools' iosnoop print:
//   TIME COMM PID DISK T SECTOR BYTES [P] [QUE] LAT
//   [START] [END] COMM PID TYPE DEV BLOCK BYTES LAT
// A process's name may hold spaces, and a name or a disk may be empty. So a row is read from its
// operation, which is found from the right.

#include "tester/readers/fields/numbers.h"
#include "tester/readers/formats/line_format.h"
#include "tester/readers/tables/operations.h"

namespace tester::readers {
namespace {

struct Snoop {
  std::string_view header;  // The part that every version prints.
  std::string_view roles;
  std::string_view form;
  bool disk_first;
};

constexpr Snoop kBiosnoopRow = {
    "COMM PID DISK T SECTOR BYTES",
    "as in biosnoop, offset 'SECTOR' in 512-byte sectors; size 'BYTES' in "
    "bytes; operation 'T'; device 'DISK'",
    "'TIME COMM PID DISK T SECTOR BYTES LAT'", true};
constexpr Snoop kIosnoopRow = {
    "COMM PID TYPE DEV BLOCK BYTES",
    "offset 'BLOCK' in 512-byte sectors; size 'BYTES' in bytes; operation 'TYPE'; device 'DEV'",
    "'COMM PID TYPE DEV BLOCK BYTES LAT'", false};

bool HasHeader(std::string_view line, const Snoop& snoop) {
  std::string joined;
  for (std::string_view word; !(word = TakeWord(line)).empty();) joined.append(word).append(" ");
  return joined.find(snoop.header) != std::string::npos;
}

class SnoopFormat : public LineFormat {
 public:
  SnoopFormat(const FormatSetup& setup, const Snoop* snoop) : LineFormat(setup), snoop_(*snoop) {}

  std::optional<Request> Parse(std::string_view line) override {
    if (line.starts_with("^C")) line.remove_prefix(2);
    for (const std::string_view text : {WithoutComment(line), line}) {
      SplitWords(text, words_);
      for (size_t op = words_.size(); op-- > 1;) {
        if (IsRow(op)) return ReadRow(op);
      }
    }
    if (HasHeader(line, snoop_)) return Request{};
    SplitWords(WithoutComment(line), words_);
    if (words_.empty() || IsOneOf(words_[0], "tracing ending")) return std::nullopt;
    if (!IsOneOf(words_[0], "possibly lost warning:")) Expected(snoop_.form, line);
    return SkipRow(&Skipped::losses);
  }

  std::string Roles() const override { return std::string(snoop_.roles); }

 private:
  size_t SectorAt(size_t op) const { return op + (snoop_.disk_first ? 1 : 2); }

  bool IsRow(size_t op) const {
    const size_t sector = SectorAt(op);
    if (sector + 1 >= words_.size() || sector + 5 < words_.size() || !ParseRwbs(words_[op]) ||
        !(ParseDigits(words_[sector]) || words_[sector] == "-1") ||
        !IsDigit(words_[sector + 1][0]) ||
        words_.back().find_first_of(".,") == std::string_view::npos) {
      return false;
    }
    if (!snoop_.disk_first) return IsNumberPair(words_[op + 1], ',');
    return op >= 2 && IsDigit(words_[0][0]) &&
           (ParseDigits(words_[op - 1]) || (op >= 3 && ParseDigits(words_[op - 2])));
  }

  Request ReadRow(size_t op) {
    const Operation operation = ParseRwbs(words_[op]).value_or(Operation::kOther);
    if (operation == Operation::kOther) return Skip(&Skipped::commands);
    const std::string_view disk = words_[snoop_.disk_first ? op - 1 : op + 1];
    const std::string_view sector = words_[SectorAt(op)];
    const uint64_t bytes = ReadBytes(words_[SectorAt(op) + 1]);
    if (bytes == 0) return Skip(&Skipped::commands);
    // Where biosnoop missed the request's start it may print no disk, so this word is the PID.
    if (IsOneOf(sector, "-1 18446744073709551615") || IsOneOf(disk, "<unknown> unknown") ||
        ParseDigits(disk)) {
      return Skip(&Skipped::incomplete);
    }
    const uint64_t offset = ToBytes(RequireDecimal(sector, "sector"), kSectorSize);
    return Place(disk, offset, bytes, operation == Operation::kWrite);
  }

  // biosnoop prints no space after a size of seven digits or more.
  static uint64_t ReadBytes(std::string_view word) {
    if (const std::optional<uint64_t> bytes = ParseDigits(word)) return *bytes;
    for (size_t digits = 7; digits < word.size(); ++digits) {
      const uint64_t bytes = ParseDigits(word.substr(0, digits)).value_or(1);
      if (bytes % kSectorSize == 0) return bytes;
    }
    return RequireDecimal(word, "size");
  }

  const Snoop& snoop_;
  std::vector<std::string_view> words_;
};

}  // namespace

bool IsSnoopHeader(std::string_view line) {
  return HasHeader(line, kBiosnoopRow) || HasHeader(line, kIosnoopRow);
}

const WordFormat kBiosnoop = {"biosnoop", Make<SnoopFormat, &kBiosnoopRow>};
const WordFormat kIosnoop = {"iosnoop", Make<SnoopFormat, &kIosnoopRow>};

}  // namespace tester::readers
