#include "tester/readers/column_names.h"

#include <algorithm>

#include "tester/readers/fields.h"
#include "tester/readers/numbers.h"

namespace tester::readers {
namespace {

struct Synonyms {
  std::string_view names;
  ColumnMeaning meaning;
};

constexpr Synonyms kSynonyms[] = {
    {"offset off ofs", {Role::kOffset}},
    {"address addr vaddr paddr position pos start", {Role::kOffset, Unit::kUnstated, true}},
    {"lba slba lbn lsn sector sectornumber sectornum sectorno sectorid sectoroffset "
     "logicalblockaddress",
     {Role::kOffset, Unit::kSectors}},
    {"page pagenumber pagenum pageno pageid pageindex lpn vpn pfn block blocknumber blocknum "
     "blockno blockid blockindex blockaddress blk blkno",
     {Role::kOffset, Unit::kPages}},
    {"size length len sz blocksize bs", {Role::kSize}},
    {"bytes nbytes numbytes bytecount", {Role::kSize, Unit::kBytes}},
    {"sectors nsectors numsectors nrsector nrsectors sectorcount numberofsectors",
     {Role::kSize, Unit::kSectors}},
    {"pages npages numpages nrpages pagecount numberofpages", {Role::kSize, Unit::kPages}},
    {"blocks nblocks numblocks nrblocks blockcount numberofblocks",
     {Role::kSize, Unit::kSameAsOffset}},
    {"count", {Role::kSize, Unit::kSameAsOffset, true}},
    {"op opcode optype operation operationtype iotype accesstype requesttype reqtype rw rwbs "
     "rwflag readwrite",
     {Role::kOp}},
    {"iswrite write", {Role::kIsWrite}},
    {"isread read", {Role::kIsRead}},
    {"device deviceid devicename devicenumber devicenum deviceno dev devid devnum devno disk "
     "diskid diskname disknumber disknum diskno drive volume volumeid volumename vol volid asu lun "
     "major minor",
     {Role::kDevice}},
    {"host hostname file fileid filename filepath path inode ino fd",
     {Role::kDevice, Unit::kUnstated, true}},
    {"key keyid keyname keyhash cachekey obj objid object objectid objectkey objectname item "
     "itemid url uri",
     {Role::kKey}},
    {"id hash name", {Role::kKey, Unit::kUnstated, true}},
};

struct UnitSuffix {
  std::string_view suffix;
  Unit unit;
};

constexpr UnitSuffix kUnitSuffixes[] = {
    {"bytes", Unit::kBytes},    {"byte", Unit::kBytes},  {"kib", Unit::kKibibytes},
    {"kb", Unit::kKibibytes},   {"b", Unit::kBytes},     {"sectors", Unit::kSectors},
    {"sector", Unit::kSectors}, {"pages", Unit::kPages}, {"blocks", Unit::kSameAsOffset},
    {"hex", Unit::kUnstated},
};

constexpr std::string_view kOffsetPrefixes[] = {
    "io",       "req",     "request", "start",  "starting", "first", "logical",
    "physical", "virtual", "mem",     "memory", "byte",     "disk",  "file"};
constexpr std::string_view kSizePrefixes[] = {"io",   "req",  "request", "transfer",
                                              "xfer", "data", "byte"};

ColumnMeaning LookUp(std::string_view name) {
  for (const Synonyms& synonyms : kSynonyms) {
    if (IsOneOf(name, synonyms.names)) return synonyms.meaning;
  }
  return {};
}

ColumnMeaning LookUpPastPrefix(std::string_view name) {
  if (const ColumnMeaning meaning = LookUp(name); meaning.role != Role::kOther) return meaning;
  const auto past = [&](std::string_view prefix) {
    return name.starts_with(prefix) ? LookUp(name.substr(prefix.size())) : ColumnMeaning{};
  };
  for (const std::string_view prefix : kOffsetPrefixes) {
    if (past(prefix).role == Role::kOffset) return past(prefix);
  }
  for (const std::string_view prefix : kSizePrefixes) {
    if (past(prefix).role == Role::kSize) return past(prefix);
  }
  return {};
}

// blktrace's flags: an optional flush, then the direction, then any modifiers.
std::optional<Operation> ParseRwbs(std::string_view flags) {
  if (flags.size() > 1 && flags.front() == 'F') flags.remove_prefix(1);
  if (flags.empty() || flags.find_first_not_of("FASMBE", 1) != std::string_view::npos) {
    return std::nullopt;
  }
  if (flags.front() == 'R') return Operation::kRead;
  if (flags.front() == 'W') return Operation::kWrite;
  if (IsOneOf(flags.substr(0, 1), "d n f")) return Operation::kOther;
  return std::nullopt;
}

}  // namespace

std::string PlainName(std::string_view name) {
  std::string plain;
  for (const char c : WithoutComment(name)) {
    const char lower = ToLower(c);
    if (IsDigit(lower) || (lower >= 'a' && lower <= 'z')) plain += lower;
  }
  return plain;
}

ColumnMeaning MeaningOfColumn(std::string_view name) {
  const std::string plain = PlainName(name);
  ColumnMeaning meaning = LookUpPastPrefix(plain);
  if (meaning.role != Role::kOther) return meaning;
  for (const auto& [suffix, unit] : kUnitSuffixes) {
    if (!plain.ends_with(suffix)) continue;
    std::string_view stem(plain.data(), plain.size() - suffix.size());
    if (stem.ends_with("in")) stem.remove_suffix(2);
    meaning = LookUpPastPrefix(stem);
    if (meaning.role == Role::kOffset || meaning.role == Role::kSize) {
      return {meaning.role, unit == Unit::kUnstated ? meaning.unit : unit};
    }
  }
  return {};
}

std::optional<Operation> ParseOperation(std::string_view word) {
  if (word.size() == 1 && ToLower(word[0]) == 'r') return Operation::kRead;
  if (word.size() == 1 && ToLower(word[0]) == 'w') return Operation::kWrite;
  if (EqualsIgnoringCase(word, "read")) return Operation::kRead;
  if (EqualsIgnoringCase(word, "write")) return Operation::kWrite;
  if (IsOneOf(word, "get gets rd load l pread diskread lookup head 28 88 a8")) {
    return Operation::kRead;
  }
  if (IsOneOf(word,
              "set put wr store s pwrite diskwrite add replace cas append prepend incr decr "
              "insert update post 2a 8a aa")) {
    return Operation::kWrite;
  }
  if (IsOneOf(word, "trim discard unmap flush sync fsync datasync delete del open close")) {
    return Operation::kOther;
  }
  return ParseRwbs(word);
}

std::optional<Operation> ParseScsiOperation(std::string_view code) {
  const uint64_t value = ParseDigits(code.substr(HasHexPrefix(code) ? 2 : 0), 16).value_or(~0U);
  if (value > UINT8_MAX) return std::nullopt;
  // READ and WRITE come with commands of 6, 10, 16 and 12 bytes.
  if (value == 0x08 || value == 0x28 || value == 0x88 || value == 0xa8) return Operation::kRead;
  if (value == 0x0a || value == 0x2a || value == 0x8a || value == 0xaa) return Operation::kWrite;
  // Test unit ready, request sense, inquiry, mode sense, read capacity, synchronise cache, unmap
  // and report LUNs.
  constexpr uint8_t kNoData[] = {0x00, 0x03, 0x12, 0x1a, 0x5a, 0x25, 0x9e, 0x35, 0x91, 0x42, 0xa0};
  if (std::count(std::begin(kNoData), std::end(kNoData), value) > 0) return Operation::kOther;
  return std::nullopt;
}

}  // namespace tester::readers
