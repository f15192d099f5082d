#include "tester/readers/tables/operations.h"

#include <algorithm>

#include "tester/readers/fields/fields.h"
#include "tester/readers/fields/numbers.h"
#include "tester/readers/tables/column_names.h"

namespace tester::readers {
namespace {

// Also in a longer name, such as REQ_OP_DISCARD, but not in sync_write.
bool NamesNoAccess(std::string_view word) {
  const std::vector<std::string> parts = WordsOfName(word);
  if (!parts.empty() && IsOneOf(parts.back(), "zero zeroes zeros")) return true;
  const auto has = [&](std::string_view list) {
    return std::ranges::any_of(parts, [&](auto& part) { return IsOneOf(part, list); });
  };
  return !has("read write get set put") &&
         has("trim discard unmap deallocate erase flush sync fsync datasync fdatasync "
             "synchronize barrier delete del remove unlink invalidate open close");
}

// Such as READ(10), WRITE_16 or REQ_OP_READ.
std::optional<Operation> ParseLongName(std::string_view word) {
  std::vector<std::string> parts = WordsOfName(word);
  std::erase_if(parts, [](const std::string& part) {
    return IsOneOf(part, "req op cmd scsi nvme nbd io disk sync async fua");
  });
  if (parts.size() != 1 || !IsOneOf(parts[0], "read write")) return std::nullopt;
  return parts[0] == "read" ? Operation::kRead : Operation::kWrite;
}

}  // namespace

std::optional<Operation> ParseRwbs(std::string_view flags) {
  if (flags.size() > 1 && flags.front() == 'F') flags.remove_prefix(1);
  if (flags.empty() || flags.find_first_not_of("FASMBEU", 1) != std::string_view::npos)
    return std::nullopt;
  if (flags.front() == 'R') return Operation::kRead;
  if (flags.front() == 'W') return Operation::kWrite;
  if (IsOneOf(flags.substr(0, 1), "d n f")) return Operation::kOther;
  return std::nullopt;
}

std::optional<Operation> ParseOperation(std::string_view word) {
  const char letter = word.size() == 1 ? ToLower(word[0]) : '\0';
  if (letter == 'r' || EqualsIgnoringCase(word, "read")) return Operation::kRead;
  if (letter == 'w' || EqualsIgnoringCase(word, "write")) return Operation::kWrite;
  if (IsOneOf(word, "get gets rd load l pread diskread lookup head 28 88 a8"))
    return Operation::kRead;
  if (IsOneOf(word,
              "set put wr store s pwrite diskwrite add replace cas append prepend incr decr "
              "insert update post 2a 8a aa"))
    return Operation::kWrite;
  if (const std::optional<Operation> op = ParseRwbs(word)) return op;
  return NamesNoAccess(word) ? Operation::kOther : ParseLongName(word);
}

bool IsClearlyAnOperation(std::string_view word) {
  return ParseOperation(word) && !IsDigit(word[0]) && !IsOneOf(word, "s l d n f aa a8");
}

char ParseStage(std::string_view word) {
  if (word.starts_with("block:")) word.remove_prefix(6);  // As perf prints a tracepoint.
  if (word.ends_with(':')) word.remove_suffix(1);
  if (IsOneOf(word, "q queue queued block_bio_queue")) return 'Q';
  if (IsOneOf(word, "d issue issued dispatch block_rq_issue")) return 'D';
  if (IsOneOf(word, "c complete completed block_rq_complete")) return 'C';
  if (IsOneOf(word, "g getrq block_getrq")) return 'G';
  if (IsOneOf(word, "i insert inserted block_rq_insert")) return 'I';
  const bool is_other = IsOneOf(word, "a b f m n p r s t u ut x merge plug unplug remap split");
  return is_other || word.starts_with("block_") ? '-' : '\0';
}

std::optional<Operation> ParseScsiOperation(std::string_view code) {
  const uint64_t value = ParseDigits(code, 16).value_or(~0U);
  // READ and WRITE come with commands of 6, 10, 16 and 12 bytes.
  if (value == 0x08 || value == 0x28 || value == 0x88 || value == 0xa8) return Operation::kRead;
  if (value == 0x0a || value == 0x2a || value == 0x8a || value == 0xaa) return Operation::kWrite;
  // Test unit ready, request sense, inquiry, mode sense, read capacity, synchronise cache, unmap
  // and report LUNs.
  constexpr uint8_t kNoData[] = {0x00, 0x03, 0x12, 0x1a, 0x5a, 0x25, 0x9e, 0x35, 0x91, 0x42, 0xa0};
  if (std::count(std::begin(kNoData), std::end(kNoData), value) > 0) return Operation::kOther;
  return std::nullopt;
}

std::optional<Operation> ParseListedOperation(std::string_view word,
                                              std::span<const std::string> writes,
                                              std::span<const std::string> reads) {
  if (NamesNoAccess(word)) return Operation::kOther;
  const auto is_it = [&](const std::string& listed) { return EqualsIgnoringCase(word, listed); };
  if (std::ranges::any_of(writes, is_it)) return Operation::kWrite;
  if (std::ranges::any_of(reads, is_it)) return Operation::kRead;
  if (!reads.empty()) {
    return writes.empty() && ParseOperation(word) == Operation::kWrite ? Operation::kWrite
                                                                       : Operation::kOther;
  }
  // A letter or a number means what it does beside the listed ones: N is no flag next to Y.
  const auto is_flag = [](std::string_view op) { return op.find_first_of("wW") == 0; };
  const auto is_scsi = [](std::string_view op) {
    return ParseScsiOperation(op) == Operation::kWrite;
  };
  std::optional<Operation> known = IsOneOf(word, "t") ? Operation::kOther : ParseOperation(word);
  if (std::ranges::any_of(writes, is_scsi) && ParseScsiOperation(word)) {
    known = ParseScsiOperation(word);
  } else if (known == Operation::kOther && !std::ranges::any_of(writes, is_flag)) {
    return std::nullopt;
  }
  return known == Operation::kWrite ? std::nullopt : known;
}

}  // namespace tester::readers
