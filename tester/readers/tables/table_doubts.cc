// A layout that fits a table's shape may still misread it. These look at the values and the names.

#include <fmt/core.h>

#include <map>
#include <set>

#include "tester/readers/bytes/line_reader.h"
#include "tester/readers/fields/numbers.h"
#include "tester/readers/tables/columns.h"
#include "tester/readers/tables/operations.h"
#include "tester/readers/tables/table_layout.h"

namespace tester::readers {
namespace {

// Words in the names of columns that are not used.
constexpr std::string_view kTimeWords =
    "time timestamp date when clock ticks seconds ms us ns usec usecs msec latency lat response "
    "delay duration elapsed wait ttl";
constexpr std::string_view kAskerWords =
    "pid tid uid gid cpu core thread process task job worker client user host session conn "
    "connection queue request req seq sequence row line serial trace event op tag";
constexpr std::string_view kOtherHarmlessWords =
    "ts depth qd inflight priority prio version flags status error errno retry result "
    "ret hit miss pc ip";
constexpr std::string_view kSizeWords =
    "size sz length len bytes byte nbytes kb kib blocks blks sectors sects pages xfer span amount "
    "extent";
constexpr std::string_view kCountWords =
    "count cnt repeat repeats times freq frequency weight multiplicity ops accesses reps n "
    "occurrences requests hits references refs";
constexpr std::string_view kKeyWords =
    "space tablespace tbs table relation rel relfilenode fork db database namespace nsid shard "
    "partition part segment seg chunk region tenant bucket pool image object obj file datafile sst "
    "volume vol disk dev device lun drive zone vm target";
constexpr std::string_view kOpWords = "cmd command direction dir rw";

constexpr uint64_t kSectorsInAPage = 8;

// The whole numbers of a column, but for zeroes.
class Numbers {
 public:
  explicit Numbers(const SampledColumn& column) {
    for (const std::string& value : column.values) {
      if (const uint64_t number = ParseNumber(value).value_or(0)) values_.push_back(number);
    }
  }

  size_t count() const { return values_.size(); }
  uint64_t largest() const { return values_.empty() ? 0 : std::ranges::max(values_); }

  // Whether they are multiples of `unit`. Each is false if there is none.
  bool Always(uint64_t unit) const { return count() > 0 && Multiples(unit) == count(); }
  bool Mostly(uint64_t unit) const { return Multiples(unit) * 4 > count() * 3; }
  bool Seldom(uint64_t unit) const { return Multiples(unit) * 2 < count(); }
  bool Never(uint64_t unit) const { return count() > 0 && Multiples(unit) == 0; }

  bool LookLikeSectors() const { return Mostly(kSectorsInAPage) && Seldom(kSectorSize); }

 private:
  size_t Multiples(uint64_t unit) const {
    return static_cast<size_t>(
        std::ranges::count_if(values_, [&](uint64_t value) { return value % unit == 0; }));
  }

  std::vector<uint64_t> values_;
};

size_t DistinctValues(const SampledColumn& column) {
  return std::set(column.values.begin(), column.values.end()).size();
}

// Whether two names may differ only in letter case, punctuation or Unicode form.
bool HasLookAlikes(const SampledColumn& column) {
  std::set<std::string> plain;
  for (const std::string& name : column.values) {
    if (std::ranges::any_of(name, [](char c) { return (c & 0x80) != 0; }))
      return DistinctValues(column) > 1;
    plain.insert(PlainName(name));
  }
  return plain.size() < DistinctValues(column);
}

// Whether a request starts where the one before ends, if offsets and sizes have one unit.
bool AdjoinInOneUnit(const SampledColumn& offsets, const SampledColumn& sizes) {
  if (offsets.values.size() != sizes.values.size()) return false;
  const auto at = [](const SampledColumn& column, size_t row) {
    return ParseNumber(column.values[row]).value_or(0);
  };
  size_t in_one = 0, in_two = 0;
  for (size_t row = 1; row < offsets.values.size(); ++row) {
    const uint64_t step = at(offsets, row) - at(offsets, row - 1);
    in_one += step != 0 && step == at(sizes, row - 1);
    in_two += step != 0 && step * kSectorSize == at(sizes, row - 1);
  }
  return in_one > in_two && in_one * 4 >= offsets.values.size();
}

std::vector<SampledColumn> ColumnsOf(const TableLayout& layout, Lines rows) {
  std::vector<SampledColumn> columns = SampleColumns(layout.header, rows, layout.separator);
  columns.resize(std::max(columns.size(), layout.min_fields));
  return columns;
}

// What speaks against a fixed layout's columns being in their places, or nothing.
std::string_view DoubtOfOrder(const TableLayout& layout,
                              const std::vector<SampledColumn>& columns) {
  constexpr size_t kMany = 8;
  const Trend time(columns[layout.roles.find_first_of("tu")]);
  if (layout.disk_number) {
    const Trend disk(columns[*layout.disk_number]);
    const bool leaps =
        disk.ClimbsMostly() && disk.last - disk.first > static_cast<double>(disk.count);
    const bool ticks =
        disk.IsClock() && (disk.rises >= kMany ? disk.rises * 4 > disk.count
                                               : disk.rises >= 2 && (leaps || !time.IsClock()));
    if (ticks || disk.first >= 1e9) return "its disk numbers look like a clock";
  }
  if (time.falls > 1 && time.falls * 3 > time.count) return "its times go backwards";
  // The formats that start with a disk have fine times, and the others may have whole seconds.
  if (layout.disk_number == 0 && time.count >= kMany && time.rises == 0)
    return "its times stand still";
  for (size_t i = layout.min_fields; i < columns.size(); ++i) {
    if (Numbers(columns[i]).count() * 2 > time.count) return "it has more columns of numbers";
  }
  return "";
}

class ColumnDoubts {
 public:
  ColumnDoubts(const TableLayout& layout, Lines rows, const CsvOptions& flags)
      : layout_(layout), flags_(flags), columns_(ColumnsOf(layout, rows)), rows_(rows.size()) {}

  std::vector<std::string> Find() && {
    if (layout_.offset && !layout_.hex_offsets) DoubtUnits(*layout_.offset);
    std::map<Suspicion, std::vector<size_t>> unused;
    for (size_t i = 0; i < columns_.size(); ++i) {
      if (!layout_.Uses(i) && !columns_[i].values.empty()) unused[Suspect(i)].push_back(i);
    }
    unused.erase(Suspicion());
    for (const auto& [suspicion, found] : unused) {
      std::string more =
          found.size() > 1 ? fmt::format(", and so may {} more", found.size() - 1) : "";
      for (size_t i = 1; i < found.size() && found.size() < 6; ++i)
        more += (i == 1 ? ": " : ", ") + ColumnLabel(columns_, found[i]);
      doubts_.push_back(fmt::format("{} is not used, but may be {}{}. Give {}",
                                    ColumnLabel(columns_, found[0]), suspicion.first, more,
                                    suspicion.second));
    }
    return std::move(doubts_);
  }

 private:
  using Suspicion = std::pair<std::string_view, std::string_view>;  // A role, and advice.

  // "filenum" has "file" too.
  bool NameHas(size_t column, std::string_view list) const {
    const auto is_listed = [&](std::string_view word) {
      for (const std::string_view end : {"", "id", "no", "num"}) {
        if (word.ends_with(end) && IsOneOf(word.substr(0, word.size() - end.size()), list))
          return true;
      }
      return false;
    };
    const std::string& name = columns_[column].name;
    return is_listed(PlainName(name)) || std::ranges::any_of(WordsOfName(name), is_listed);
  }

  bool IsHarmless(size_t i) const {
    return NameHas(i, kAskerWords) || NameHas(i, kOtherHarmlessWords);
  }

  void DoubtUnits(size_t offset) {
    const SampledColumn none;
    const SampledColumn& size = layout_.size ? columns_[*layout_.size] : none;
    const Numbers offsets(columns_[offset]);
    const Numbers sizes(size);
    const auto doubt = [&](size_t column, std::string_view unit, std::string_view why,
                           std::string_view flags) {
      doubts_.push_back(fmt::format("{} was read as {}, {}. Give {} in bytes, such as 1 or 512",
                                    ColumnLabel(columns_, column), unit, why, flags));
    };
    const bool whole_sectors =
        layout_.size_unit == kSectorSize || (layout_.size_unit == 1 && sizes.Mostly(kSectorSize));
    if (layout_.offset_unit_assumed) {
      const bool in_memory = PlainName(columns_[offset].name).find("addr") != std::string::npos;
      if (in_memory && columns_[offset].Count(HasHexPrefix) > 0) return;
      if (in_memory && columns_[offset].Count(LooksLikeHex) > 0) {
        doubt(offset, "decimal", "but may be hex that needs 0x", "--offset-unit");
      } else if (layout_.size_unit_assumed &&
                 (sizes.LookLikeSectors() || (!in_memory && sizes.Never(kSectorSize)))) {
        doubt(offset, "bytes", "and so were the sizes, which are seldom a multiple of 512",
              "--offset-unit and --size-unit");
      } else if (layout_.size ? whole_sectors && offsets.Seldom(kSectorSize)
                              : !in_memory && offsets.count() > 2 && offsets.Seldom(kSectorSize)) {
        doubt(offset, "bytes", "although it is seldom a multiple of 512", "--offset-unit");
      } else if (layout_.event) {
        doubt(offset, "bytes", "although blkparse counts sectors", "--offset-unit");
      }
    } else if (layout_.offset_is_page) {
      const bool by_pages =
          offsets.Mostly(kSectorsInAPage) &&
          (whole_sectors || (layout_.size ? sizes.Mostly(kSectorsInAPage) : offsets.count() > 4));
      const bool has_rwbs = layout_.op && columns_[*layout_.op].HasRwbs();
      if (NameHas(offset, "block blk") &&
          (by_pages || has_rwbs || (whole_sectors && DistinctValues(size) > 1))) {
        doubt(offset, "pages", "but may count sectors", "--offset-unit");
      }
    } else if (layout_.size && layout_.size_unit_assumed && layout_.offset_unit > 1) {
      const bool part_pages = layout_.offset_unit == kSectorSize && offsets.count() > 1 &&
                              offsets.Always(kSectorsInAPage) &&
                              sizes.Seldom(kSectorsInAPage * kSectorSize);
      if (part_pages || AdjoinInOneUnit(columns_[offset], size))
        doubt(*layout_.size, "bytes", "but seems to count the same unit as the offset",
              "--size-unit");
    }
  }

  Suspicion Suspect(size_t i) const {
    if (NameHas(i, kTimeWords) && !PlainName(columns_[i].name).ends_with("id")) return {};
    if (!layout_.op && flags_.op_column.empty() && MayBeOp(i))
      return {"the operation", "--op-column that column or 'none'"};
    if (layout_.offset && !layout_.size && flags_.size_column.empty() && MayBeSize(i))
      return {"the size", "--size-column that column or 'none'"};
    if (!layout_.count && flags_.count_column.empty() && MayBeCount(i))
      return {"how often a row happens", "--count-column that column or 'none'"};
    if (flags_.device_column.empty() && MayBePartOfKey(i))
      return {"part of a page's name", "--device-column every such column, or 'none'"};
    return {};
  }

  bool IsWholeNumbers(size_t i) const {
    return columns_[i].Count([](std::string_view value) { return !ParseNumber(value); }) == 0;
  }

  bool IsLabel(size_t i) const {
    const std::string name = PlainName(columns_[i].name);
    return name.ends_with("id") || NameHas(i, "no number") || NameHas(i, kKeyWords);
  }

  bool MayBeOp(size_t i) const {
    return NameHas(i, kOpWords) ||
           columns_[i].Count(IsClearlyAnOperation) * 8 > columns_[i].values.size() ||
           (layout_.offset && IsOneOf(PlainName(columns_[i].name), "type kind action"));
  }

  bool MayBeSize(size_t i) const {
    constexpr uint64_t kLargestRequest = uint64_t{64} << 20;
    const Numbers values(columns_[i]);
    if (IsOneOf(PlainName(columns_[i].name), "num nr") && i > layout_.offset) return true;
    if (!IsWholeNumbers(i) || values.largest() < 2) return false;
    if (NameHas(i, kSizeWords)) return true;
    const bool is_clock = Trend(columns_[i]).IsClock() && !values.Always(kSectorsInAPage);
    return !IsHarmless(i) && !IsLabel(i) && !is_clock && values.largest() <= kLargestRequest;
  }

  bool MayBeCount(size_t i) const {
    return NameHas(i, kCountWords) && !NameHas(i, kSizeWords) && !NameHas(i, kOtherHarmlessWords) &&
           !NameHas(i, "block sector page") && IsWholeNumbers(i) &&
           Numbers(columns_[i]).largest() > 1;
  }

  bool MayBePartOfKey(size_t i) const {
    const SampledColumn& column = columns_[i];
    const size_t distinct = DistinctValues(column);
    const Role role = column.meaning.role;
    const bool may_vary = distinct > 1 || rows_ > kSampleLines / 2;
    if (NameHas(i, kSizeWords) || !may_vary || i == layout_.file) return false;
    if (((role == Role::kOffset || role == Role::kKey) && !column.meaning.vague) ||
        NameHas(i, kKeyWords) || (role == Role::kDevice && layout_.offset))
      return true;
    if (distinct == 1 || distinct == column.values.size() || NameHas(i, kAskerWords)) return false;
    // Pages are usually numbered within something.
    return IsLabel(i) || (layout_.offset_is_page && IsWholeNumbers(i) && !IsHarmless(i) &&
                          !Trend(column).IsClock());
  }

  const TableLayout& layout_;
  const CsvOptions& flags_;
  const std::vector<SampledColumn> columns_;
  const size_t rows_;
  std::vector<std::string> doubts_ = layout_.guesses;
};

}  // namespace

bool IsLikelyLayout(const TableLayout& layout, Lines rows) {
  if (layout.format == "csv") return true;
  const std::vector<SampledColumn> columns = ColumnsOf(layout, rows);
  if (layout.hex_offsets) {
    const auto is_hex = [&](const std::string& value) {
      if (!layout.Has('i')) return LooksLikeHex(value);
      return value.ends_with(':') && LooksLikeHex(value.substr(0, value.size() - 1));
    };
    return columns[0].Count(is_hex) > 0 && columns[1].CountOf("r w read write") * 2 > rows.size();
  }
  if (layout.separator == Fields::kBlanks && !layout.free_text) return false;
  const Trend time(columns[layout.roles.find_first_of("tu")]);
  if (layout.Has('u')) return time.unix_times * 2 > time.count;
  const Trend first(columns[0]);
  if (layout.Has('v')) return first.first == 1 || first.first == 2;
  // Other tables share the shape of those that start with a disk, but start with a time.
  return !(layout.disk_number == 0 && first.ClimbsMostly() && time.falls > 0);
}

std::string_view DoubtOfLayout(const TableLayout& layout, Lines rows, uint64_t page_size) {
  if (layout.format == "csv") return "";
  const std::vector<SampledColumn> columns = ColumnsOf(layout, rows);
  const SampledColumn& offset = columns[layout.offset.value_or(0)];
  if (layout.hex_offsets) {
    if (offset.Count([](auto& text) { return !ParseDigits(text); }) == 0)
      return "its addresses may be decimal";
    const auto is_low = [&](auto& text) {
      return ParseDigits(text, 16).value_or(~0UL) < page_size;
    };
    return offset.Count(is_low) == rows.size() ? "all its addresses are in the first page" : "";
  }
  if (layout.header.empty() && !layout.free_text) {
    if (const std::string_view doubt = DoubtOfOrder(layout, columns); !doubt.empty()) return doubt;
  }
  if (layout.devices.size() > 1 && !layout.free_text && HasLookAlikes(columns[layout.devices[0]]))
    return "one host's name may be spelt in two ways";
  const SampledColumn& size = columns[layout.size.value_or(0)];
  const Numbers offsets(offset);
  const Numbers sizes(size);
  if (layout.size_unit_assumed && layout.size_unit == 1 && sizes.Seldom(kSectorSize))
    return "its sizes are seldom a multiple of 512";
  if (layout.size_unit_assumed && layout.size_unit != 1 && sizes.Always(kSectorSize))
    return "its sizes look like bytes";
  if (!layout.offset_unit_assumed) return "";
  if (layout.offset_unit == 1)
    return offsets.Seldom(kSectorSize) ? "its offsets look like sectors" : "";
  const bool too_round =
      offsets.count() > 2 && offsets.Always(kSectorSize) &&
      !sizes.Always(layout.size_unit == 1 ? kSectorSize * kSectorSize : kSectorSize);
  return too_round || (layout.size_unit == 1 && AdjoinInOneUnit(offset, size))
             ? "its offsets look like bytes"
             : "";
}

std::vector<std::string> DoubtsOfColumns(const TableLayout& layout, Lines rows,
                                         const CsvOptions& flags) {
  return ColumnDoubts(layout, rows, flags).Find();
}

}  // namespace tester::readers
