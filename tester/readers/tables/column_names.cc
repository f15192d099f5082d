#include "tester/readers/tables/column_names.h"

#include "tester/readers/fields/fields.h"

namespace tester::readers {
namespace {

constexpr std::pair<std::string_view, ColumnMeaning> kSynonyms[] = {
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
    {"sectors nsectors numsectors nrsector nrsectors sectorcount numberofsectors nsect nsects "
     "sectorcnt numofsectors",
     {Role::kSize, Unit::kSectors}},
    {"pages npages numpages nrpages pagecount numberofpages", {Role::kSize, Unit::kPages}},
    {"blocks nblocks numblocks nrblocks blockcount numberofblocks blks nblk nblks numblks nrblks "
     "blkcnt blkcount blockcnt numofblocks",
     {Role::kSize, Unit::kSameAsOffset}},
    {"count", {Role::kSize, Unit::kSameAsOffset, true}},
    {"op opcode optype operation operationtype iotype accesstype requesttype reqtype rw rwbs "
     "rwflag readwrite",
     {Role::kOp}},
    {"iswrite write", {Role::kIsWrite}},
    {"isread read", {Role::kIsRead}},
    {"device deviceid devicename devicenumber devicenum deviceno dev devid devnum devno disk "
     "diskid diskname disknumber disknum diskno drive volume volumeid volumename vol volid asu lun "
     "lunno lunid lunnum lunnumber major minor",
     {Role::kDevice}},
    {"host hostname file fileid filename filepath path inode ino fd",
     {Role::kDevice, Unit::kUnstated, true}},
    {"key keyid keyname keyhash cachekey obj objid object objectid objectkey objectname item "
     "itemid url uri",
     {Role::kKey}},
    {"opcount repeatcount repeats", {Role::kCount}},
    {"id hash name", {Role::kKey, Unit::kUnstated, true}},
};

constexpr std::pair<std::string_view, Unit> kUnitSuffixes[] = {
    {"bytes", Unit::kBytes},    {"byte", Unit::kBytes},  {"kib", Unit::kKibibytes},
    {"kb", Unit::kKibibytes},   {"b", Unit::kBytes},     {"sectors", Unit::kSectors},
    {"sector", Unit::kSectors}, {"pages", Unit::kPages}, {"blocks", Unit::kSameAsOffset},
    {"hex", Unit::kUnstated},
};

constexpr std::string_view kOffsetPrefixes =
    "io req request start starting first logical physical virtual mem memory byte disk file";
constexpr std::string_view kSizePrefixes = "io req request transfer xfer data byte";

ColumnMeaning LookUp(std::string_view name) {
  constexpr size_t kLongestPrefix = 8;
  for (size_t cut = 0; cut < name.size() && cut <= kLongestPrefix; ++cut) {
    const bool before_offset = IsOneOf(name.substr(0, cut), kOffsetPrefixes);
    const bool before_size = IsOneOf(name.substr(0, cut), kSizePrefixes);
    for (const auto& [names, meaning] : kSynonyms) {
      const bool may_be = cut == 0 || (meaning.role == Role::kOffset && before_offset) ||
                          (meaning.role == Role::kSize && before_size);
      if (may_be && IsOneOf(name.substr(cut), names)) return meaning;
    }
  }
  return {};
}

}  // namespace

std::string PlainName(std::string_view name) {
  name = WithoutComment(name);
  // "LBA.I" and "CMD.S" also give a type.
  if (name.size() > 3 && name[name.size() - 2] == '.' &&
      IsOneOf(name.substr(name.size() - 1), "i d s f l"))
    name.remove_suffix(2);
  std::string plain;
  for (const char c : name) {
    const char lower = ToLower(c);
    if (IsDigit(lower) || (lower >= 'a' && lower <= 'z')) plain += lower;
  }
  return plain;
}

std::vector<std::string> WordsOfName(std::string_view name) {
  std::vector<std::string> words;
  char before = ' ';
  const auto is_lower = [](char c) { return c >= 'a' && c <= 'z'; };
  const auto is_letter = [&](char c) { return is_lower(ToLower(c)); };
  for (const char c : name) {
    if (is_letter(c) && (!is_letter(before) || (is_lower(before) && !is_lower(c))))
      words.emplace_back();
    if (is_letter(c)) words.back() += ToLower(c);
    before = c;
  }
  return words;
}

ColumnMeaning MeaningOfColumn(std::string_view name) {
  const std::string plain = PlainName(name);
  ColumnMeaning meaning = LookUp(plain);
  if (meaning.role != Role::kOther) return meaning;
  for (const auto& [suffix, unit] : kUnitSuffixes) {
    if (!plain.ends_with(suffix)) continue;
    std::string_view stem(plain.data(), plain.size() - suffix.size());
    if (stem.ends_with("in")) stem.remove_suffix(2);
    meaning = LookUp(stem);
    if (meaning.role == Role::kOffset || meaning.role == Role::kSize)
      return {meaning.role, unit == Unit::kUnstated ? meaning.unit : unit};
  }
  return {};
}

}  // namespace tester::readers
