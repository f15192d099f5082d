// Works out a table's layout from the flags, the header's names and the first rows.

#include <fmt/core.h>

#include "tester/readers/fields/numbers.h"
#include "tester/readers/tables/columns.h"
#include "tester/readers/tables/operations.h"
#include "tester/readers/tables/table_layout.h"

namespace tester::readers {
namespace {

bool Mentions(const SampledColumn& column, std::string_view parts) {
  const auto has = [&](auto part) { return PlainName(column.name).find(part) != part.npos; };
  return std::ranges::any_of(LooseWords(parts), has);
}

bool IsBareHex(std::string_view value) { return !ParseNumber(value) && ParseDigits(value, 16); }

// The stage that counts, or 0.
char FirstStage(const SampledColumn& events) {
  for (const char stage : {'Q', 'D', 'C', 'G', 'I'}) {
    if (events.Count([&](auto& event) { return ParseStage(event) == stage; }) > 0) return stage;
  }
  return 0;
}

// Whether most rows that issue or complete a request follow an earlier stage at the same offset.
bool StagesRecur(const SampledColumn& events, char first, const SampledColumn& offsets) {
  std::map<std::string, char> latest;
  size_t later = 0, paired = 0;
  for (const auto& [row, event] : events.by_row) {
    const char stage = ParseStage(event);
    if ((stage != first && stage != 'D' && stage != 'C') || !offsets.by_row.contains(row)) continue;
    const char before = std::exchange(latest[offsets.by_row.at(row)], stage);
    later += stage != first;
    paired += stage != first && before != stage && (before == first || before == 'D');
  }
  return paired * 2 > later;
}

class LayoutFinder {
 public:
  LayoutFinder(const std::string& header, const FormatSetup& setup)
      : flags_(setup.options.csv), page_size_(setup.options.page_size) {
    layout_.header = header;
    layout_.separator = FindSeparator(header.empty() ? setup.sample : Lines(&header, 1));
    columns_ = SampleColumns(header, setup.sample, layout_.separator);
    if (!header.empty()) layout_.max_fields = columns_.size();
  }

  std::optional<TableLayout> Find() {
    FindKeyOrOffset();
    if (!layout_.key && !layout_.offset) return std::nullopt;
    FindEvent();
    if (layout_.offset) {
      layout_.size = Chosen(flags_.size_column, Role::kSize, "--size-column");
      if (!layout_.size && flags_.size_column.empty()) layout_.size = UnnamedSize();
      FindOffsetUnit(columns_[*layout_.offset]);
      if (layout_.size) FindSizeUnit(columns_[*layout_.size]);
    }
    FindDevices();
    layout_.count = Chosen(flags_.count_column, Role::kCount, "--count-column");
    FindOp();
    // Without separators to mark the empty fields, only a full row can be read.
    const bool needs_all = layout_.separator == Fields::kBlanks && !layout_.header.empty();
    for (size_t i = 0; i < columns_.size(); ++i) {
      if (needs_all || layout_.Uses(i)) layout_.min_fields = i + 1;
    }
    return layout_;
  }

 private:
  // An exact name comes before one that differs in case or punctuation.
  std::optional<size_t> Flagged(const std::string& wanted, std::string_view flag) {
    if (const std::optional<uint64_t> position = ParseDigits(wanted)) {
      if (*position >= 1 && *position <= columns_.size()) return *position - 1;
      throw BadRecord(fmt::format("{} is {}, but the columns are numbered 1 to {}", flag, *position,
                                  columns_.size()));
    }
    const std::string plain = PlainName(wanted);
    auto column = std::ranges::find(columns_, wanted, &SampledColumn::name);
    if (column == columns_.end() && !plain.empty())
      column = std::ranges::find(columns_, plain, [](auto& each) { return PlainName(each.name); });
    if (column != columns_.end()) return static_cast<size_t>(column - columns_.begin());
    if (plain == "none") return std::nullopt;
    throw BadRecord(
        fmt::format("{} is {}, but no header names such a column", flag, Quoted(wanted)));
  }

  std::vector<size_t> WithRole(Role role, bool vague) const {
    std::vector<size_t> found;
    for (size_t i = 0; i < columns_.size(); ++i) {
      if (columns_[i].meaning.role == role && columns_[i].meaning.vague == vague)
        found.push_back(i);
    }
    return found;
  }

  std::optional<size_t> Chosen(const std::string& wanted, Role role, std::string_view flag) {
    if (!wanted.empty()) return Flagged(wanted, flag);
    std::vector<size_t> found = WithRole(role, false);
    if (found.empty()) found = WithRole(role, true);
    if (found.size() > 1) RefuseChoice(found[0], found[1], flag);
    return found.empty() ? std::nullopt : std::optional(found[0]);
  }

  // Overlooking a size would quietly shrink every request to one page.
  std::optional<size_t> UnnamedSize() {
    for (size_t i = 0; i < columns_.size(); ++i) {
      if (!layout_.Uses(i) && Mentions(columns_[i], "size length")) {
        throw BadRecord(fmt::format("{} may be the size; give --size-column that name or 'none'",
                                    Quoted(columns_[i].name)));
      }
    }
    // blkparse's "BLOCK + NUM". Before the offset, a short name is more likely a row's number.
    for (size_t i = 0; i < columns_.size() && layout_.event; ++i) {
      if (!IsOneOf(PlainName(columns_[i].name), i > layout_.offset ? "num nr n nb cnt" : "num"))
        continue;
      columns_[i].meaning = {Role::kSize, Unit::kSameAsOffset, true};
      if (flags_.size_unit == 0) Guess(columns_[i], "a size in the offset's unit", "--size-unit");
      return i;
    }
    return std::nullopt;
  }

  // blkparse has a row for each stage of a request, and only the earliest stage counts.
  void FindEvent() {
    const std::string& flag = flags_.event_column;
    layout_.event = flag.empty() ? LikeliestEvent() : Flagged(flag, "--event-column");
    if (!layout_.event) return;
    layout_.stage = FirstStage(columns_[*layout_.event]);
    if (layout_.stage == 0) throw BadRecord("--event-column has no Q, D, C, G or I");
  }

  // Other tables hold the same letters, so a name or a Q needs the evidence of the other columns.
  std::optional<size_t> LikeliestEvent() {
    const bool has_rwbs = std::ranges::any_of(columns_, &SampledColumn::HasRwbs);
    for (size_t i = 0; i < columns_.size() && layout_.offset; ++i) {
      const SampledColumn &column = columns_[i], &offsets = columns_[*layout_.offset];
      const char stage = FirstStage(column);
      if (stage == 0 || column.meaning.role == Role::kDevice || column.HasRwbs() ||
          column.Count(ParseStage) * 4 <= column.values.size() * 3)
        continue;
      const bool named =
          IsOneOf(PlainName(column.name), "event action act stage eventtype traceaction");
      const bool recurs = StagesRecur(column, stage, offsets);
      const bool in_pages = offsets.meaning.unit == Unit::kPages && !Mentions(offsets, "block blk");
      const bool is_sure = !in_pages && (named || stage == 'Q') + recurs + has_rwbs >= 2;
      if (!is_sure && !recurs && !(named && (stage == 'Q' || !in_pages))) continue;
      layout_.guesses.push_back(fmt::format(
          "{} may hold blkparse's events, {}. Give --event-column that column or 'none'",
          ColumnLabel(columns_, i), is_sure ? "so only one stage counts" : "but every row counts"));
      if (is_sure) return i;
    }
    return std::nullopt;
  }

  [[noreturn]] void RefuseChoice(size_t first, size_t second, std::string_view flags) const {
    throw BadRecord(fmt::format("both {} and {} fit; choose a column with {}",
                                Quoted(columns_[first].name), Quoted(columns_[second].name),
                                flags));
  }

  void FindKeyOrOffset() {
    const std::vector<size_t> keys = WithRole(Role::kKey, false);
    const std::vector<size_t> offsets = WithRole(Role::kOffset, false);
    const bool flagged = !flags_.key_column.empty() || !flags_.offset_column.empty();
    if (!flagged && !keys.empty() && !offsets.empty())
      RefuseChoice(keys[0], offsets[0], "--key-column or --offset-column");
    if (flagged ? flags_.key_column.empty() : keys.empty())
      layout_.offset = Chosen(flags_.offset_column, Role::kOffset, "--offset-column");
    if (!layout_.offset && flags_.offset_column.empty())
      layout_.key = Chosen(flags_.key_column, Role::kKey, "--key-column");
    if (!flagged && layout_.offset && NamesPagesByWord(columns_[*layout_.offset]))
      std::swap(layout_.key, layout_.offset);
  }

  static bool NamesPagesByWord(const SampledColumn& column) {
    const auto is_word = [](std::string_view value) { return !IsDigit(value[0]); };
    return column.meaning.unit == Unit::kPages && column.values.size() > 1 &&
           column.Count(is_word) == column.values.size();
  }

  uint64_t BytesIn(Unit unit) const {
    if (unit == Unit::kKibibytes) return 1024;
    if (unit == Unit::kSectors) return kSectorSize;
    return unit == Unit::kPages || unit == Unit::kSameAsOffset ? page_size_ : 1;
  }

  void Guess(const SampledColumn& column, std::string_view reading, std::string_view flag) {
    layout_.guesses.push_back(
        fmt::format("{} was read as {}, as in blkparse. Give {} to confirm or change that",
                    Quoted(column.name), reading, flag));
  }

  void FindOffsetUnit(const SampledColumn& column) {
    const std::string name = PlainName(column.name);
    // "start" and "count" are how the lis format names its pages.
    const bool like_lis =
        name == "start" && layout_.size && PlainName(columns_[*layout_.size].name) == "count";
    Unit unit = like_lis ? Unit::kPages : column.meaning.unit;
    if (layout_.event && Mentions(column, "block blk") && flags_.offset_unit == 0) {
      Guess(column, "512-byte sectors", "--offset-unit");
      unit = Unit::kSectors;
    }
    layout_.offset_unit = flags_.offset_unit != 0 ? flags_.offset_unit : BytesIn(unit);
    layout_.offset_unit_assumed = flags_.offset_unit == 0 && unit == Unit::kUnstated;
    layout_.offset_is_page = flags_.offset_unit == 0 && layout_.offset_unit == page_size_ &&
                             (unit == Unit::kPages || unit == Unit::kSameAsOffset);

    // One slip in a decimal column must not turn it all to hex.
    const size_t hex = column.Count(IsBareHex);
    layout_.hex_offsets = name.ends_with("hex") || (Mentions(column, "addr") && hex > 0) ||
                          (hex > 1 && hex * 2 > column.values.size());
  }

  void FindSizeUnit(const SampledColumn& column) {
    const Unit unit = column.meaning.unit;
    layout_.size_unit = unit == Unit::kSameAsOffset ? layout_.offset_unit : BytesIn(unit);
    if (flags_.size_unit != 0) {
      layout_.size_unit = flags_.size_unit;
      return;
    }
    layout_.size_unit_assumed =
        unit == Unit::kUnstated || (unit == Unit::kSameAsOffset && layout_.offset_unit_assumed);
    const size_t odd = column.Count(
        [](std::string_view value) { return ParseNumber(value).value_or(0) % kSectorSize != 0; });
    const bool too_odd_for_bytes =
        unit == Unit::kUnstated && layout_.offset_unit > 1 && odd * 2 > column.values.size();
    const bool unknown_blocks =
        unit == Unit::kSameAsOffset && !column.meaning.vague && layout_.offset_unit == 1;
    if (too_odd_for_bytes && layout_.event && !column.name.empty()) {
      Guess(column, "512-byte sectors", "--size-unit");
      layout_.size_unit = kSectorSize;
      layout_.size_unit_assumed = false;
    } else if (too_odd_for_bytes || unknown_blocks) {
      throw BadRecord(
          "the unit of the sizes is unclear; give it in bytes with --size-unit, such as 1 or 512");
    }
  }

  void FindDevices() {
    if (!flags_.device_column.empty()) {
      const std::string& list = flags_.device_column;
      Fields names;
      const bool is_one = std::ranges::count(columns_, list, &SampledColumn::name) != 0;
      names.Split(list, is_one ? '\n' : ',');
      for (const std::string_view name : names) {
        if (const auto device = Flagged(std::string(name), "--device-column"))
          layout_.devices.push_back(*device);
      }
      return;
    }
    // Beside a key, a host or a file more likely says who asked than where the item lives.
    // Sectors are numbered within a disk, whichever file they belong to.
    const SampledColumn& offset = columns_[layout_.offset.value_or(0)];
    const bool on_disk =
        layout_.event || (offset.meaning.unit == Unit::kSectors && !Mentions(offset, "off"));
    for (size_t i = 0; i < columns_.size(); ++i) {
      const auto [role, unit, vague] = columns_[i].meaning;
      if (role != Role::kDevice || layout_.Uses(i) || (vague && layout_.key)) continue;
      const size_t disks = columns_[i].Count([](auto& name) { return name.starts_with("/dev/"); });
      const bool is_file =
          vague && !Mentions(columns_[i], "host") && disks * 2 <= columns_[i].values.size();
      if (!is_file || !on_disk) layout_.devices.push_back(i);
      if (is_file && (on_disk || (layout_.offset_unit == kSectorSize && !layout_.offset_is_page)))
        layout_.file = i;
    }
  }

  void FindOp() {
    layout_.op =
        flags_.op_column.empty() ? LikeliestOp() : Flagged(flags_.op_column, "--op-column");
    if (!layout_.op && !flags_.write_ops.empty()) throw BadRecord("--write-op needs --op-column");
    if (!layout_.op && !flags_.read_ops.empty()) throw BadRecord("--read-op needs --op-column");
    const Role role = layout_.op ? columns_[*layout_.op].meaning.role : Role::kOther;
    if (role == Role::kIsWrite) layout_.op_coding = OpCoding::kTrueIsWrite;
    if (role == Role::kIsRead) layout_.op_coding = OpCoding::kTrueIsRead;
  }

  // Names such as "type" and "action" mean too many things, so there the values decide.
  std::optional<size_t> LikeliestOp() const {
    for (const Role role : {Role::kOp, Role::kIsWrite, Role::kIsRead}) {
      for (const size_t column : WithRole(role, false)) {
        if (!layout_.Uses(column)) return column;
      }
    }
    for (size_t i = 0; i < columns_.size(); ++i) {
      const SampledColumn& column = columns_[i];
      const bool is_type =
          IsOneOf(PlainName(column.name),
                  layout_.event ? "type mode direction cmd rd" : "type action mode direction cmd");
      const size_t ops = column.Count(IsClearlyAnOperation);
      const size_t commands = column.CountOf("d f n");
      const size_t bits = column.CountOf("0 1");
      const bool likely = is_type ? ops > 0 || (bits > 0 && bits == column.values.size())
                                  : ops > 0 && (ops + commands) * 4 > column.values.size() * 3;
      if (likely && !layout_.Uses(i)) return i;
    }
    return std::nullopt;
  }

  const CsvOptions& flags_;
  uint64_t page_size_;
  std::vector<SampledColumn> columns_;
  TableLayout layout_;
};

}  // namespace

std::optional<TableLayout> CsvLayout(const std::string& header, const FormatSetup& setup) {
  return LayoutFinder(header, setup).Find();
}

}  // namespace tester::readers
