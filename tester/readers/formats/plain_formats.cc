// The formats that have one address space, no header, and a syntax of their own.

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <set>

#include "tester/readers/fields/digit_scan.h"
#include "tester/readers/fields/numbers.h"
#include "tester/readers/formats/line_format.h"
#include "tester/readers/workload_reader.h"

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

[[gnu::noinline]] void OffsetsToPages(std::span<uint64_t> keys, uint64_t page_size) {
  if (std::has_single_bit(page_size)) {
    const int shift = std::countr_zero(page_size);
    for (uint64_t& key : keys) key >>= shift;
  } else {
    for (uint64_t& key : keys) key /= page_size;
  }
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
  using LineFormat::LineFormat;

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

  // In the published traces the third field is 0, and the fourth never falls.
  std::string_view Doubt(Lines lines) override {
    size_t thirds = 0, falls = 0, overlaps = 0, ticks = 0, byte_counts = 0;
    std::array<uint64_t, 4> before{};
    for (const std::string& line : lines) {
      SplitRecord(line, fields_);
      std::array<uint64_t, 4> row{};
      for (size_t i = 0; i < row.size(); ++i) row[i] = ParseDigits(fields_[i]).value_or(0);
      thirds += row[2] != 0;
      falls += row[3] < before[3];
      overlaps += row[0] >= before[0] && row[0] - before[0] < before[1] / 2;
      ticks += row[0] > before[0] && before[1] != 0;
      byte_counts += row[1] != 0 && row[1] % kSectorSize == 0;
      before = row;
    }
    if (thirds * 4 > lines.size()) return "its third column is not all zeroes";
    if (falls * 8 > lines.size()) return "its fourth column does not number the requests";
    if (ticks > 0 && overlaps > 2 && overlaps * 2 > lines.size())
      return "its first pages rise like a clock";
    return byte_counts == lines.size() ? "its page counts look like bytes" : "";
  }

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
};

// Shows a page as the address of its first byte.
class MemoryFormat : public LineFormat {
 public:
  using LineFormat::LineFormat;

  std::string Describe(uint64_t key) const override {
    return fmt::format("{:#x}", key * page_size_);
  }
};

class RwFormat : public MemoryFormat {
 public:
  using MemoryFormat::MemoryFormat;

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
    OffsetsToPages(keys.first(done.accesses), page_size_);
    return done;
  }

  // In a table with commas, bare digits are more likely decimal.
  bool IsLikely(Lines lines) override {
    return std::ranges::any_of(lines, [](const std::string& line) {
      const std::string_view record = WithoutComment(line);
      const size_t separator = record.find_first_of(",;");
      return separator == std::string_view::npos ||
             record.find_first_of("abcdefxABCDEFX", separator) != std::string_view::npos;
    });
  }

  std::string_view Doubt(Lines lines) override {
    constexpr size_t kTooManyForChance = 20;
    std::set<uint64_t> values;
    bool aligned = true;
    for (const std::string& line : lines) {
      SplitRecord(line, fields_);
      const std::optional<uint64_t> decimal = ParseDigits(fields_[1]);
      if (!decimal) return "";
      if (*decimal != 0) values.insert(*decimal);
      aligned = aligned && *decimal % kSectorSize == 0;
    }
    const bool look_decimal = values.size() >= (aligned ? 1 : kTooManyForChance);
    return look_decimal ? "its offsets look decimal, not hex" : "";
  }
};

class KeysFormat : public LineFormat {
 public:
  explicit KeysFormat(const FormatSetup& setup)
      : LineFormat(setup), addresses_(setup.options.addresses) {
    for (const std::string& line : addresses_ ? setup.sample : Lines()) {
      const std::string_view word = Trim(WithoutComment(line));
      if (LooksLikeHex(word) && !HasHexPrefix(word)) (ParseDigits(word) ? padded_ : hex_) = true;
    }
  }

  std::optional<Request> Parse(std::string_view line) override {
    fields_.Split(line, Fields::kBlanks);
    if (fields_.size() > 1) Expected("one key a line (quote a key that holds spaces)", line);
    if (fields_.size() == 0 || fields_[0].empty() || fields_[0] == "*") return std::nullopt;
    if (fields_[0].find('\0') != std::string_view::npos) Expected("text", line);
    return Request{{Key(fields_[0]), 1}, {}, false};
  }

  Scanned Scan(std::string_view text, std::span<uint64_t> keys,
               std::span<uint8_t> writes) override {
    if (hex_) return {};
    const Scanned done = ScanEachLine(text, keys.size(), [=](const char* line, size_t index) {
      const Digits digits = ScanDecimal(line);
      keys[index] = digits.value;  // No number of 16 digits is among the words' keys.
      return digits.count == 0 ? nullptr : PastLineEnd(line + digits.count);
    });
    if (addresses_) OffsetsToPages(keys.first(done.accesses), page_size_);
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

  std::string_view Doubt(Lines lines) override {
    size_t rows = 0;
    std::set<std::string_view> keys;
    for (const std::string& line : lines) {
      const std::string_view key = *keys.insert(Trim(WithoutComment(line))).first;
      const auto is_op = [&](auto part) { return part != key && IsOneOf(part, "r w read write"); };
      const bool has_op = std::ranges::any_of(LooseWords(key, ":^~"), is_op) ||
                          (IsDigit(key[0]) && is_op(key.substr(key.size() - 1)));
      rows += !key.starts_with('"') && (has_op || key.find('|') != key.npos);
    }
    if (hex_) return "its addresses have no 0x, and were taken for hex";
    if (padded_) return "its addresses were taken for decimal, and may be hex that needs 0x";
    if (rows * 2 > lines.size()) return "its keys look like rows of a table";
    const auto is_policy = [](auto key) { return IsOneOf(key, "fifo lru lfu opt optimal clock"); };
    if (std::ranges::any_of(keys, is_policy)) return "a policy's name is counted as a page";
    const auto [least, most] = std::minmax({lines.front().size(), lines.back().size()});
    if (lines.size() == 1 ? most > 4 : lines.size() == 2 && least < 3 && most > 8)
      return "a key may be a list of pages that needs commas";
    return DoubtOfKeys(keys);
  }

  std::string Roles() const override {
    return !addresses_ ? "" : hex_ ? "addresses in bytes, in hex" : "addresses in bytes";
  }

  std::string Describe(uint64_t key) const override { return items_.Describe(key); }

 protected:
  uint64_t Key(std::string_view item) {
    if (!addresses_) return items_.Key(item);
    return (hex_ ? RequireHex(item, "address") : RequireNumber(item, "address")) / page_size_;
  }

  // Hashes are in hex too, but do not crowd into a few pages.
  std::string_view DoubtOfKeys(const std::set<std::string_view>& keys) const {
    std::set<uint64_t> pages;
    size_t addresses = 0, hex = 0;
    for (const std::string_view key : keys) {
      addresses += ParseInteger(key).value_or(1) % kSectorSize == 0 ||
                   (key.size() >= 6 && HasHexPrefix(key));
      hex += key.size() >= 6 && !ParseInteger(key) && ParseDigits(key, 16);
      pages.insert(ParseDigits(key, 16).value_or(0) / page_size_);
    }
    const bool crowd = hex > std::max(pages.size() * 2, keys.size() / 4);
    if (addresses_ || keys.size() <= 2) return "";
    return crowd || addresses == keys.size() ? "its keys look like byte addresses" : "";
  }

 private:
  const bool addresses_;
  bool hex_ = false;  // Addresses in hex, without "0x".
  bool padded_ = false;
  ItemKeys items_;
};

// A textbook's reference string: many pages a line, such as "7, 0, 1" or "Pages: [A B A]".
class RefstringFormat : public KeysFormat {
 public:
  using KeysFormat::KeysFormat;

  std::optional<Request> Parse(std::string_view line) override {
    more_keys.clear();
    for (const std::string_view item : Items(line)) more_keys.push_back(Key(item));
    std::ranges::reverse(more_keys);
    return more_keys.empty() ? std::nullopt : std::optional(Request{});
  }

  Scanned Scan(std::string_view, std::span<uint64_t>, std::span<uint8_t>) override { return {}; }

  // A table of numbers has short rows, all of one width.
  bool IsLikely(Lines lines) override {
    size_t numbers = 0, total = 0, longest = 0, in_wide_lines = 0;
    std::multiset<size_t> widths;
    for (const std::string& line : lines) {
      if (lines.size() > 1 && line.find_first_of("\"|") != line.npos) return false;  // Keys.
      const std::vector<std::string_view> items = Items(line);
      total += *widths.insert(items.size());
      for (const std::string_view item : items) {
        numbers += IsDigit(item[0]);
        longest = std::max(longest, item.size());
      }
    }
    const bool is_grid = lines.size() > 1 && longest > 1 && *widths.begin() == *widths.rbegin();
    const size_t wide = (longest <= 2 ? 5U : 6U) * (is_grid ? 2U : 1U);
    for (const size_t width : widths) in_wide_lines += width >= wide ? width : 0;
    return (numbers == 0 || numbers == total) && in_wide_lines * 2 > total;
  }

  std::string_view Doubt(Lines lines) override {
    if (lines.size() > 1) return "its lines may be a table's rows, or one may be a count";
    const std::vector<std::string_view> items = Items(lines[0]);
    // Both are signs of the input of a student's program.
    if (ParseDigits(items[0]) == items.size() - 1 || Trim(lines[0]).ends_with("-1"))
      return "its first number may be a count that needs removing";
    return DoubtOfKeys({items.begin(), items.end()});
  }

 private:
  // A page is a number, a letter, or a name such as P1. R1 and W1 are more likely operations.
  static std::vector<std::string_view> Items(std::string_view line) {
    std::string_view list = WithoutComment(line);
    const size_t label = list.find_first_of(":=") + 1;
    if (IsOneOf(Trim(list.substr(0, label)), "frames:")) return {};
    list = Trim(list.substr(label, list.find_last_not_of(". \t") + 1 - label));
    const auto is_grouped = [&](std::string_view word) {
      return word != list && IsNumberPair(word, ',') && word.find(',') + 4 == word.size();
    };
    if (list.find_first_of("([{") != list.find_last_of("([{") ||
        std::ranges::any_of(LooseWords(list, " \t"), is_grouped))
      Expected("one flat list, with no comma inside a number", line);
    std::vector<std::string_view> items = LooseWords(list, " \t,;|\"'[](){}\xc2\xa0");
    std::erase_if(items, [](std::string_view item) { return IsOneOf(item, "* -1"); });
    const bool are_pages = std::ranges::all_of(items, [&](std::string_view item) {
      if (IsDigit(items[0][0])) return ParseInteger(item).has_value();
      const char first = ToLower(item[0]);
      const bool is_numbered = first != 'r' && first != 'w' && ParseDigits(item.substr(1));
      return first >= 'a' && first <= 'z' && (item.size() == 1 || is_numbered);
    });
    if (!are_pages || (label > 0 && (items.size() < 2 || line.find_first_of("0123456789") < label)))
      Expected("pages that are all numbers or all letters", line);
    return items;
  }
};

class WorkloadFormat : public LineFormat {
 public:
  using LineFormat::LineFormat;

  std::optional<Request> Parse(std::string_view line) override {
    const WorkloadCommand command = ParseWorkloadCommand(line, fields_);
    const Run blocks = PagesTouched(command.address, command.length, kWorkloadBlockSize);
    return Request{blocks, {}, command.kind == WorkloadCommand::Kind::kWrite};
  }
};

// Valgrind's lackey: an instruction fetch, load, store or modification, then "ADDRESS,SIZE".
class LackeyFormat : public MemoryFormat {
 public:
  using MemoryFormat::MemoryFormat;

  std::optional<Request> Parse(std::string_view line) override {
    std::string_view rest = WithoutComment(line);
    const std::string_view kind = TakeWord(rest);
    if (IsMessage(kind)) return Request{};
    const std::string_view range = TakeWord(rest);
    const size_t comma = range.find(',');
    if (!IsOneOf(kind, "i l s m") || comma == std::string_view::npos || !Trim(rest).empty()) {
      Expected("I, L, S or M, and 'ADDRESS,SIZE'", line);
    }
    const Run pages = PagesTouched(RequireHex(range.substr(0, comma), "address"),
                                   RequireDecimal(range.substr(comma + 1), "size"), page_size_);
    return Request{pages, {}, IsOneOf(kind, "s m")};
  }

  bool IsLikely(Lines lines) override {
    return std::ranges::any_of(lines, [](const std::string& line) {
      return line.find("Lackey") != line.npos || !IsMessage(line);
    });
  }

 private:
  static bool IsMessage(std::string_view text) {
    return text.size() > 4 && (text.starts_with("==") || text.starts_with("--")) &&
           IsDigit(text[2]);
  }
};

}  // namespace

const WordFormat kLis = {"lis", Make<LisFormat>};
const WordFormat kRw = {"rw", Make<RwFormat>};
const WordFormat kKeys = {"keys", Make<KeysFormat>};
const WordFormat kRefstring = {"refstring", Make<RefstringFormat>};
const WordFormat kWorkload = {"workload", Make<WorkloadFormat>};
const WordFormat kLackey = {"lackey", Make<LackeyFormat>};

}  // namespace tester::readers
