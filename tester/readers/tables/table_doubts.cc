// A layout that fits a table's shape may still misread it. These look at the values and the names.

#include <fmt/core.h>

#include <set>

#include "tester/readers/fields/fields.h"
#include "tester/readers/fields/numbers.h"
#include "tester/readers/input_error.h"
#include "tester/readers/tables/columns.h"
#include "tester/readers/tables/table_layout.h"

namespace tester::readers {
namespace {

// Words in the names of columns that are not used.
constexpr std::string_view kHarmlessWords =
    "time timestamp ts date when clock ticks sec secs seconds ms us ns usec usecs nsec msec "
    "latency lat response "
    "delay duration elapsed wait ttl pid tid uid gid cpu core thread process task job client user "
    "session "
    "conn connection seq sequence index idx row line serial depth qd priority prio version flags "
    "status "
    "error errno result ret hit miss tag trace event op pc ip";
constexpr std::string_view kSizeWords =
    "size sz length len bytes byte nbytes kb kib blocks blks sectors sects secs pages xfer span "
    "amount extent";
constexpr std::string_view kCountWords =
    "count cnt repeat repeats times freq frequency weight ops accesses reps n";
constexpr std::string_view kKeyWords =
    "space tablespace table relation rel relfilenode fork forknum db database namespace nsid shard "
    "partition "
    "part segment seg tenant bucket pool image object obj file sst volume vol disk dev device lun "
    "drive zone vm target";

// How the whole numbers of a column, but for zeroes, are divided.
struct Alignment {
  explicit Alignment(const SampledColumn& column) {
    for (const std::string& value : column.values) {
      const uint64_t number = ParseNumber(value).value_or(0);
      if (number == 0) continue;
      ++count;
      by_8 += number % 8 == 0;
      by_512 += number % kSectorSize == 0;
      largest = std::max(largest, number);
    }
  }

  bool LooksLikeBytes() const { return count > 0 && by_512 == count; }
  // A page is eight sectors.
  bool LooksLikeSectors() const { return by_8 * 10 >= count * 9 && by_512 * 2 < count; }
  bool IsNeverWholeSectors() const { return count > 0 && by_512 == 0; }

  size_t count = 0, by_8 = 0, by_512 = 0;
  uint64_t largest = 0;
};

size_t DistinctValues(const SampledColumn& column) {
  return std::set(column.values.begin(), column.values.end()).size();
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

class ColumnDoubts {
 public:
  ColumnDoubts(const TableLayout& layout, Lines rows, const CsvOptions& flags)
      : layout_(layout), flags_(flags), columns_(ColumnsOf(layout, rows)), rows_(rows.size()) {}

  std::vector<std::string> Find() && {
    if (layout_.offset && !layout_.hex_offsets) DoubtUnits(*layout_.offset);
    for (size_t i = 0; i < columns_.size(); ++i) {
      if (!layout_.Uses(i) && !columns_[i].values.empty()) DoubtUnused(i);
    }
    return std::move(doubts_);
  }

 private:
  std::string Name(size_t column) const {
    return columns_[column].name.empty() ? fmt::format("column {}", column + 1)
                                         : Quoted(columns_[column].name);
  }

  bool NameHas(size_t column, std::string_view list) const {
    const std::string& name = columns_[column].name;
    const auto is_listed = [&](const std::string& word) { return IsOneOf(word, list); };
    return is_listed(PlainName(name)) || std::ranges::any_of(WordsOfName(name), is_listed);
  }

  void DoubtUnits(size_t offset) {
    const Alignment offsets(columns_[offset]);
    const bool in_memory = PlainName(columns_[offset].name).find("addr") != std::string::npos;
    const Alignment sizes(layout_.size ? columns_[*layout_.size] : SampledColumn{});
    const bool small_sizes = layout_.size_unit_assumed && !in_memory && layout_.offset_unit == 1 &&
                             (sizes.IsNeverWholeSectors() || sizes.LooksLikeSectors());
    const bool sector_sizes =
        layout_.size && (layout_.size_unit == kSectorSize || sizes.LooksLikeBytes());
    if (small_sizes && layout_.offset_unit_assumed) {
      doubts_.push_back(fmt::format(
          "{} and {} were read as bytes, though the sizes are seldom a multiple of 512; "
          "give --offset-unit and --size-unit, as 512 for sectors or 1 for bytes",
          Name(offset), Name(layout_.size.value_or(0))));
    } else if (layout_.offset_unit_assumed &&
               (sector_sizes || (!layout_.size && !in_memory && offsets.count > 2)) &&
               offsets.LooksLikeSectors()) {
      doubts_.push_back(
          fmt::format("{} was read as bytes, though it is seldom a multiple of 512; give "
                      "--offset-unit, as 512 for sectors or 1 for bytes",
                      Name(offset)));
    } else if (layout_.offset_is_page && NameHas(offset, "block blk blkno blockno") &&
               sector_sizes && layout_.size_unit <= kSectorSize &&
               (offsets.by_8 * 2 > offsets.count ||
                DistinctValues(columns_[layout_.size.value_or(0)]) > 1)) {
      doubts_.push_back(fmt::format(
          "{} was read as pages, but may count sectors; give its unit in bytes with --offset-unit",
          Name(offset)));
    } else if (layout_.size && layout_.size_unit_assumed && layout_.offset_unit > 1 &&
               AdjoinInOneUnit(columns_[offset], columns_[*layout_.size])) {
      doubts_.push_back(
          fmt::format("{} was read as bytes, but seems to count what {} does; give its unit in "
                      "bytes with --size-unit",
                      Name(*layout_.size), Name(offset)));
    }
  }

  void DoubtUnused(size_t i) {
    const auto doubt = [&](std::string_view what, std::string_view flag) {
      doubts_.push_back(fmt::format("{} is not used, but may be {}; give {} that column or 'none'",
                                    Name(i), what, flag));
    };
    if (layout_.offset && !layout_.size && flags_.size_column.empty() && MayBeSize(i)) {
      doubt("the size", "--size-column");
    } else if (!layout_.count && flags_.count_column.empty() && MayBeCount(i)) {
      doubt("how often a row happens", "--count-column");
    } else if (flags_.device_column.empty() && MayBePartOfKey(i)) {
      doubt("part of a page's name", "--device-column");
    }
  }

  bool IsWholeNumbers(size_t i) const {
    return columns_[i].Count([](std::string_view value) { return !ParseNumber(value); }) == 0;
  }

  bool MayBeSize(size_t i) const {
    const Alignment values(columns_[i]);
    if (!IsWholeNumbers(i) || values.largest < 2 || NameHas(i, kHarmlessWords)) return false;
    if (NameHas(i, kSizeWords) || NameHas(i, kCountWords) || NameHas(i, "nr num")) return true;
    constexpr uint64_t kLargestRequest = uint64_t{64} << 20;
    return values.by_8 == values.count && values.largest <= kLargestRequest &&
           !NameHas(i, kKeyWords) && !(Trend(columns_[i]).ClimbsMostly() && rows_ > 4);
  }

  bool MayBeCount(size_t i) const {
    return NameHas(i, kCountWords) && !NameHas(i, kSizeWords) &&
           !NameHas(i, "retry error miss hit block sector page") && IsWholeNumbers(i) &&
           Alignment(columns_[i]).largest > 1;
  }

  bool MayBePartOfKey(size_t i) const {
    const SampledColumn& column = columns_[i];
    const size_t distinct = DistinctValues(column);
    const Role role = column.meaning.role;
    if (NameHas(i, kSizeWords) || distinct == 1) return false;
    if (((role == Role::kOffset || role == Role::kKey) && !column.meaning.vague) ||
        NameHas(i, kKeyWords))
      return true;
    const bool is_label = NameHas(i, "id no num number") && !NameHas(i, kHarmlessWords);
    return is_label && distinct > 1 && distinct < column.values.size();
  }

  const TableLayout& layout_;
  const CsvOptions& flags_;
  const std::vector<SampledColumn> columns_;
  const size_t rows_;
  std::vector<std::string> doubts_;
};

}  // namespace

bool IsLikelyLayout(const TableLayout& layout, Lines rows) {
  if (layout.separator == Fields::kBlanks && !layout.free_text) return false;
  const std::vector<SampledColumn> columns = ColumnsOf(layout, rows);
  const Trend time(columns[layout.time.value_or(0)]);
  if (layout.has_unix_times) return time.unix_times * 2 > time.count;
  const Trend first(columns[0]);
  if (layout.version) return first.first == 1 || first.first == 2;
  // Other tables share the shape of those that start with a disk, but start with a time.
  return !(layout.disk_number == 0 && first.ClimbsMostly() && time.falls > 0);
}

std::string_view DoubtOfLayout(const TableLayout& layout, Lines rows) {
  if (layout.free_text) return "";  // Nothing else has that shape.
  const std::vector<SampledColumn> columns = ColumnsOf(layout, rows);
  const SampledColumn& offset = columns[layout.offset.value_or(0)];
  const SampledColumn& size = columns[layout.size.value_or(0)];
  const Alignment offsets(offset);
  const Alignment sizes(size);
  if (layout.header.empty()) {
    const Trend time(columns[layout.time.value_or(0)]);
    if (layout.disk_number) {
      const Trend disk(columns[*layout.disk_number]);
      const bool ticks = disk.IsClock() && (disk.rises >= 8 ? disk.rises * 4 > disk.count
                                                            : disk.rises >= 2 && !time.IsClock());
      if (ticks || disk.first >= 1e9) return "its disk numbers look like a clock";
      if (disk.count >= 16 && DistinctValues(columns[*layout.disk_number]) == disk.count &&
          disk.first > 1e5)
        return "no disk comes twice";
    }
    if (time.falls > 1 && time.falls * 3 > time.count) return "its times go backwards";
    for (size_t i = layout.min_fields; i < columns.size(); ++i) {
      if (Alignment(columns[i]).count * 2 > rows.size()) return "it has more columns of numbers";
    }
  }
  if (layout.size_unit_assumed && layout.size_unit == 1 && sizes.by_512 * 2 < sizes.count)
    return "its sizes are seldom a multiple of 512";
  if (!layout.offset_unit_assumed) return "";
  if (layout.offset_unit == 1)
    return offsets.LooksLikeSectors() ? "its offsets look like sectors" : "";
  const bool like_bytes = layout.size_unit == 1
                              ? AdjoinInOneUnit(offset, size) ||
                                    (offsets.count > 2 && offsets.by_512 == offsets.count &&
                                     sizes.largest < (size_t{256} << 10))
                              : offsets.by_512 == offsets.count && sizes.LooksLikeBytes();
  return like_bytes ? "its offsets look like bytes" : "";
}

std::vector<std::string> DoubtsOfColumns(const TableLayout& layout, Lines rows,
                                         const CsvOptions& flags) {
  return ColumnDoubts(layout, rows, flags).Find();
}

}  // namespace tester::readers
