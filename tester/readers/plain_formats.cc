// The formats with one address space and no header: lis, rw, keys and workload.

#include <fmt/core.h>

#include <algorithm>
#include <bit>

#include "tester/readers/digit_scan.h"
#include "tester/readers/fields.h"
#include "tester/readers/line_format.h"
#include "tester/readers/numbers.h"
#include "tester/readers/workload_syntax.h"

namespace tester::readers {
namespace {

// Where the next line starts if this one ends at `text`, or else null.
inline const char* PastLineEnd(const char* text) {
  if (text[0] == '\n') [[likely]]
    return text + 1;
  return text[0] == '\r' ? text + 2 : nullptr;
}

// For formats with one access a line. scan_line(line, index) stores it, and answers as PastLineEnd.
template <typename ScanLine>
LineFormat::Scanned ScanEachLine(std::string_view text, size_t room, ScanLine scan_line) {
  const char* line = text.data();
  const char* const end = line + text.size();
  size_t count = 0;
  for (; line < end && count < room; ++count) {
    const char* next = scan_line(line, count);
    if (next == nullptr) break;
    line = next;
  }
  return {static_cast<size_t>(line - text.data()), count, count};
}

bool HasSeparator(std::string_view text) {
  return text.find_first_of(",;") != std::string_view::npos;
}

// A spreadsheet turns the blanks between fields into commas or semicolons.
void SplitRecord(std::string_view line, Fields& fields) {
  const std::string_view record = WithoutComment(line);
  const size_t separator = record.find_first_of(",;");
  fields.Split(record, separator == std::string_view::npos ? Fields::kBlanks : record[separator]);
}

class LisFormat : public LineFormat {
 public:
  std::optional<Request> Parse(std::string_view line) override {
    SplitRecord(line, fields_);
    if (fields_.size() != 4) Expected("'start count ignored id'", line);
    const uint64_t start = RequireDecimal(fields_[0], "start page");
    const uint64_t count = RequireDecimal(fields_[1], "page count");
    RequireDecimal(fields_[2], "third field");
    RequireDecimal(fields_[3], "request id");
    return Request{CheckedRun(start, count), {}, false};
  }

  Scanned Scan(std::string_view text, std::span<uint64_t> keys,
               std::span<uint8_t> writes) override {
    Scanned done;
    const uint64_t room = std::min<uint64_t>(keys.size(), kMaxRequestPages);
    while (done.bytes < text.size()) {
      Run run;
      const char* next = ScanLine(text.data() + done.bytes, run);
      if (next == nullptr || run.count > room - done.accesses) break;
      for (size_t i = 0; i < run.count; ++i) keys[done.accesses + i] = run.first + i;
      done = {static_cast<size_t>(next - text.data()), done.lines + 1, done.accesses + run.count};
    }
    std::fill_n(writes.begin(), done.accesses, 0);
    return done;
  }

  // Four columns of numbers could be any table.
  bool IsLikely(Lines lines) override { return !HasSeparator(WithoutComment(lines.front())); }

  std::string Describe(uint64_t key) const override { return fmt::format("{}", key); }

 private:
  static const char* ScanLine(const char* text, Run& run) {
    uint64_t ignored = 0;
    for (uint64_t* field : {&run.first, &run.count, &ignored}) {
      const Digits digits = ScanDecimal(text);
      if (digits.count == 0 || text[digits.count] != ' ') return nullptr;
      *field = digits.value;
      text += digits.count + 1;
    }
    const size_t id_size = ScanDecimal(text).count;
    return id_size == 0 ? nullptr : PastLineEnd(text + id_size);
  }

  Fields fields_;
};

class RwFormat : public LineFormat {
 public:
  explicit RwFormat(uint64_t page_size) : page_size_(page_size) {}

  std::optional<Request> Parse(std::string_view line) override {
    SplitRecord(line, fields_);
    if (fields_.size() != 2) Expected("R or W and a hexadecimal offset", line);
    const bool write = IsOneOf(fields_[0], "w write");
    if (!write && !IsOneOf(fields_[0], "r read")) Expected("R or W", fields_[0]);
    return Request{{RequireHex(fields_[1], "offset") / page_size_, 1}, {}, write};
  }

  Scanned Scan(std::string_view text, std::span<uint64_t> keys,
               std::span<uint8_t> writes) override {
    const Scanned done =
        ScanEachLine(text, keys.size(), [=](const char* line, size_t index) -> const char* {
          // Reads and writes alternate unpredictably, so no branch may tell them apart.
          const bool read = (line[0] | 0x20) == 'r';
          const bool write = (line[0] | 0x20) == 'w';
          if (read == write || !IsBlank(line[1])) return nullptr;
          const char* offset = line + 2;
          if (std::memcmp(offset, "0x", 2) == 0) [[unlikely]]
            offset += 2;
          const Digits digits = ScanHex(offset);
          keys[index] = digits.value;
          writes[index] = write;
          return digits.count == 0 ? nullptr : PastLineEnd(offset + digits.count);
        });
    OffsetsToPages(keys.first(done.accesses));
    return done;
  }

  // In a table with commas, bare digits are more likely decimal.
  bool IsLikely(Lines lines) override {
    return std::any_of(lines.begin(), lines.end(), [](const std::string& line) {
      const std::string_view record = WithoutComment(line);
      const size_t separator = record.find_first_of(",;");
      return separator == std::string_view::npos ||
             record.find_first_of("abcdefxABCDEFX", separator) != std::string_view::npos;
    });
  }

  std::string Describe(uint64_t key) const override {
    return fmt::format("{:#x}", key * page_size_);
  }

 private:
  void OffsetsToPages(std::span<uint64_t> keys) const {
    if (std::has_single_bit(page_size_)) {
      const int shift = std::countr_zero(page_size_);
      for (uint64_t& key : keys) key >>= shift;
    } else {
      for (uint64_t& key : keys) key /= page_size_;
    }
  }

  uint64_t page_size_;
  Fields fields_;
};

class KeysFormat : public LineFormat {
 public:
  std::optional<Request> Parse(std::string_view line) override {
    fields_.Split(line, Fields::kBlanks);
    if (fields_.size() > 1) Expected("one key a line (quote a key that holds spaces)", line);
    if (fields_.size() == 0 || fields_[0].empty() || fields_[0] == "*") return std::nullopt;
    if (fields_[0].find('\0') != std::string_view::npos) Expected("text", line);
    return Request{{items_.Key(fields_[0]), 1}, {}, false};
  }

  Scanned Scan(std::string_view text, std::span<uint64_t> keys,
               std::span<uint8_t> writes) override {
    const Scanned done =
        ScanEachLine(text, keys.size(), [=](const char* line, size_t index) -> const char* {
          const Digits digits = ScanDecimal(line);
          keys[index] = digits.value;  // No number of 16 digits is among the words' keys.
          return digits.count == 0 ? nullptr : PastLineEnd(line + digits.count);
        });
    std::fill_n(writes.begin(), done.accesses, 0);
    return done;
  }

  // A table's row without spaces would pass for a word.
  bool IsLikely(Lines lines) override {
    const auto rows = std::count_if(lines.begin(), lines.end(), [](const std::string& line) {
      return !TrimLeft(line).starts_with('"') && HasSeparator(WithoutComment(line));
    });
    return static_cast<size_t>(rows) * 2 < lines.size();
  }

  std::string Describe(uint64_t key) const override { return items_.Describe(key); }

 private:
  Fields fields_;
  ItemKeys items_;
};

class WorkloadFormat : public LineFormat {
 public:
  std::optional<Request> Parse(std::string_view line) override {
    fields_.Split(line, Fields::kBlanks);
    const WorkloadCommand command = ParseWorkloadCommand(fields_);
    const Run blocks = PagesTouched(command.address, command.length, kWorkloadBlockSize);
    return Request{blocks, {}, command.kind == WorkloadCommand::Kind::kWrite};
  }

  std::string Describe(uint64_t key) const override { return fmt::format("{}", key); }

 private:
  Fields fields_;
};

}  // namespace

std::unique_ptr<LineFormat> MakeLisFormat() { return std::make_unique<LisFormat>(); }

std::unique_ptr<LineFormat> MakeRwFormat(uint64_t page_size) {
  return std::make_unique<RwFormat>(page_size);
}

std::unique_ptr<LineFormat> MakeKeysFormat() { return std::make_unique<KeysFormat>(); }

std::unique_ptr<LineFormat> MakeWorkloadFormat() { return std::make_unique<WorkloadFormat>(); }

}  // namespace tester::readers
