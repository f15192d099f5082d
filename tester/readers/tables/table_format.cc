// Reads the rows of a table whose layout is known.

#include <fmt/core.h>

#include "tester/readers/fields/numbers.h"
#include "tester/readers/tables/columns.h"
#include "tester/readers/tables/operations.h"
#include "tester/readers/tables/table_layout.h"

namespace tester::readers {
namespace {

std::optional<Operation> Decode(std::string_view word, OpCoding coding) {
  if (coding == OpCoding::kOneIsWrite) {
    const uint64_t number = ParseNumber(word).value_or(2);
    if (number > 1) return std::nullopt;
    return number == 1 ? Operation::kWrite : Operation::kRead;
  }
  if (coding == OpCoding::kTrueIsWrite || coding == OpCoding::kTrueIsRead) {
    const bool is_true = IsOneOf(word, "1 true t yes y 1.0");
    if (is_true || IsOneOf(word, "0 false f no n 0.0"))
      return is_true == (coding == OpCoding::kTrueIsWrite) ? Operation::kWrite : Operation::kRead;
  }
  const auto scsi = coding == OpCoding::kScsi ? ParseScsiOperation(word) : std::nullopt;
  return scsi ? scsi : ParseOperation(word);
}

bool IsReadOrWrite(std::string_view field) { return field == "R" || field == "W"; }

bool IsMissing(std::string_view value) {
  return value.empty() ||
         (!IsDigit(value[0]) && !IsReadOrWrite(value) && IsOneOf(value, "- na n/a null nan"));
}

std::string UnitName(uint64_t bytes) {
  if (bytes == 1) return "bytes";
  return bytes == kSectorSize ? "512-byte sectors" : fmt::format("units of {} bytes", bytes);
}

class TableFormat : public LineFormat {
 public:
  TableFormat(TableLayout layout, const FormatSetup& setup)
      : LineFormat(setup), layout_(std::move(layout)), flags_(setup.options.csv) {}

  std::optional<Request> Parse(std::string_view line) override {
    // Joining files repeats their header.
    if (line == layout_.header) return std::nullopt;
    fields_.Split(line, layout_.separator);
    if (line.find('#') != std::string_view::npos) CutComment(line);

    size_t filled = fields_.size();
    while (filled > 0 && fields_[filled - 1].empty()) --filled;
    if (filled == 0) return std::nullopt;
    if (layout_.event && *layout_.event < fields_.size()) {
      const std::string_view event = fields_[*layout_.event];
      const char stage = ParseStage(event);
      if (stage == 0 && !event.empty()) Expected("a blkparse event such as Q, D or C", event);
      if (stage != layout_.stage) return SkipRow(stage ? &Skipped::stages : &Skipped::incomplete);
    }
    if (layout_.Has('i') && std::ranges::count_if(fields_, IsReadOrWrite) > 1)
      Expected("one access a line", line);
    if (layout_.file && *layout_.file < filled && files_.size() < 2)
      files_.Number(fields_[*layout_.file]);
    surplus_ = layout_.free_text && filled > layout_.max_fields ? filled - layout_.max_fields : 0;
    if (fields_.size() < layout_.min_fields) RefuseFieldCount(layout_.min_fields, fields_.size());
    if (filled > layout_.max_fields && surplus_ == 0) RefuseFieldCount(layout_.max_fields, filled);

    if (layout_.op && IsMissing(Field(*layout_.op))) return SkipRow(&Skipped::incomplete);
    const Operation op = layout_.op ? ReadOperation(Field(*layout_.op)) : Operation::kRead;
    if (op == Operation::kOther) return Skip(&Skipped::commands);
    if (layout_.size && IsMissing(Field(*layout_.size))) return SkipRow(&Skipped::incomplete);

    const Request request = ReadRequest(op == Operation::kWrite);
    if (request.head.count == 0) return SkipRow(&Skipped::incomplete);
    return layout_.count ? Repeated(request, Field(*layout_.count)) : request;
  }

  bool IsLikely(Lines lines) override { return IsLikelyLayout(layout_, lines); }
  std::string_view Doubt(Lines lines) override { return DoubtOfLayout(layout_, lines, page_size_); }

  std::vector<std::string> LateDoubts() const override {
    std::vector<std::string> doubts;
    if (ragged_size_ != 0 && layout_.format == "csv" && layout_.size_unit_assumed &&
        layout_.offset_unit == kSectorSize) {
      doubts.push_back(
          fmt::format("the sizes were read as bytes, although one is {}. Give --size-unit 512 or 1",
                      ragged_size_));
    }
    if (layout_.file && files_.size() > 1) {
      doubts.push_back(fmt::format(
          "the sectors were read as numbered {} {}. Give --device-column each disk column, or "
          "'none'",
          std::ranges::count(layout_.devices, *layout_.file) ? "within each" : "across every",
          ColumnLabel(columns_, *layout_.file)));
    }
    std::string unknown;
    size_t reads = 0, listed_reads = 0, writes = 0;
    for (const auto& [word, op] : listed_) {
      reads += op.value_or(Operation::kRead) == Operation::kRead;
      listed_reads += op == Operation::kRead;
      writes += op == Operation::kWrite;
      if (!op) unknown += (unknown.empty() ? "" : ", ") + Quoted(word);
    }
    if (reads > 1 && !unknown.empty())
      doubts.push_back("these operations counted as reads: " + unknown +
                       ". List the reads with --read-op");
    if (listed_.size() == kMostRemembered) return doubts;
    if (writes == 0 && !flags_.write_ops.empty()) doubts.emplace_back("--write-op matched no row");
    if (listed_reads == 0 && !flags_.read_ops.empty())
      doubts.emplace_back("--read-op matched no row");
    return doubts;
  }

  std::string Roles() const override {
    std::string roles;
    const auto add = [&](std::string_view role, std::optional<size_t> column,
                         const std::string& unit = "") {
      if (!column) return;
      roles += fmt::format("{}{} {}{}{}", roles.empty() ? "" : "; ", role,
                           ColumnLabel(columns_, *column), unit.empty() ? "" : " in ", unit);
    };
    add("key", layout_.key);
    add("offset", layout_.offset,
        (layout_.offset_is_page ? "pages" : UnitName(layout_.offset_unit)) +
            (layout_.hex_offsets ? ", in hex" : ""));
    add("size", layout_.size, UnitName(layout_.size_unit));
    add("operation", layout_.op);
    for (const size_t column : layout_.devices) add("device", column);
    add("count", layout_.count);
    add(fmt::format("only {} events of", layout_.stage), layout_.event);
    if (layout_.offset && !layout_.size) roles += "; no size, so a row is one page";
    return layout_.op ? roles : roles + "; no operation, so every row reads";
  }

  std::string Describe(uint64_t key) const override {
    return layout_.key ? items_.Describe(key) : volumes_.Describe(key);
  }

 private:
  static constexpr size_t kMostRemembered = 16;

  // A '#' may be part of a key or of a file's name, and no comment precedes a column in use.
  void CutComment(std::string_view line) {
    if (line.find('"') != std::string_view::npos) return;
    for (size_t i = std::max<size_t>(layout_.min_fields, 1) - 1; i < fields_.size(); ++i) {
      const std::string_view value = WithoutComment(fields_[i]);
      const bool holds_names =
          i == layout_.key || std::count(layout_.devices.begin(), layout_.devices.end(), i) > 0;
      if (value.size() < fields_[i].size() && (!holds_names || ParseNumber(value))) {
        fields_.Split(std::string_view(line.begin(), value.end()), layout_.separator);
        return;
      }
    }
  }

  [[noreturn]] void RefuseFieldCount(size_t expected, size_t found) const {
    throw BadRecord(fmt::format("expected {} fields in this {} row, found {}", expected,
                                layout_.format, found));
  }

  std::string_view Field(size_t column) const {
    return fields_[surplus_ != 0 && column > layout_.free_text ? column + surplus_ : column];
  }

  Request ReadRequest(bool write) {
    if (layout_.key) return {{ReadKey(Field(*layout_.key)), 1}, {}, write};
    const Run pages = ReadPages(Field(layout_.offset.value_or(0)));
    return layout_.devices.empty() ? Request{pages, {}, write}
                                   : volumes_.Place(ReadVolume(), pages, write);
  }

  Request Repeated(Request request, std::string_view field) {
    const uint64_t times = IsMissing(field) ? 1 : RequireNumber(field, "count");
    if (times == 0) return Skip(&Skipped::incomplete);
    CheckedRun(0, ToBytes(times, request.head.count + request.tail.count));
    request.repeats = static_cast<uint32_t>(times - 1);
    return request;
  }

  Operation ReadOperation(std::string_view word) {
    if (!flags_.write_ops.empty() || !flags_.read_ops.empty())
      return ReadListed(word).value_or(Operation::kRead);
    if (const std::optional<Operation> op = Decode(word, layout_.op_coding)) return *op;
    throw BadRecord(fmt::format(
        "unknown operation {}{}", Quoted(word),
        layout_.format == "csv" ? "; name the values that mean a write with --write-op" : ""));
  }

  std::optional<Operation> ReadListed(std::string_view word) {
    for (const auto& [known, op] : listed_) {
      if (known == word) return op;
    }
    const std::optional<Operation> op =
        ParseListedOperation(word, flags_.write_ops, flags_.read_ops);
    if (listed_.size() < kMostRemembered) listed_.emplace_back(word, op);
    return op;
  }

  uint64_t ReadKey(std::string_view item) {
    if (item.empty()) throw BadRecord("the key is empty");
    if (layout_.devices.empty()) return items_.Key(item);
    item_.assign(ReadVolume()).append(1, kNameJoint).append(item);
    return items_.Key(item_);
  }

  // A flush may have any offset, so the size comes first.
  Run ReadPages(std::string_view field) {
    const uint64_t size =
        layout_.size ? ToBytes(RequireNumber(Field(*layout_.size), "size"), layout_.size_unit) : 1;
    if (size == 0) return {};
    if (size % kSectorSize != 0) ragged_size_ = size;
    // printf writes a null pointer as "(nil)".
    if (layout_.hex_offsets && field == "(nil)") field = "0";
    if (layout_.hex_offsets && field.ends_with(';')) field.remove_suffix(1);
    const uint64_t offset = (layout_.hex_offsets ? RequireHex : RequireNumber)(field, "offset");
    if (layout_.offset_is_page) return CheckedRun(offset, PagesTouched(0, size, page_size_).count);
    return PagesTouched(ToBytes(offset, layout_.offset_unit), size, page_size_);
  }

  std::string_view ReadVolume() {
    if (layout_.devices.size() == 1) return VolumePart(layout_.devices.front());
    name_.clear();
    for (const size_t column : layout_.devices) {
      if (column != layout_.devices.front()) name_ += kNameJoint;
      name_ += VolumePart(column);
    }
    return name_;
  }

  std::string_view VolumePart(size_t column) {
    const std::string_view part = Field(column);
    if (column != layout_.disk_number) return part;
    if (ParseDigits(part) && (part.size() == 1 || part[0] != '0')) return part;
    number_ = std::to_string(RequireNumber(part, "disk number"));
    return number_;
  }

  TableLayout layout_;
  const CsvOptions flags_;
  const std::vector<SampledColumn> columns_ = SampleColumns(layout_.header, {}, layout_.separator);
  NameTable files_;           // The first two.
  size_t surplus_ = 0;        // The separators in this row's free text.
  uint64_t ragged_size_ = 0;  // The last that was not whole sectors.
  std::vector<std::pair<std::string, std::optional<Operation>>> listed_;
  std::string name_, number_, item_;  // Scratch space.
  ItemKeys items_;
};

}  // namespace

std::unique_ptr<LineFormat> MakeTableFormat(const TableLayout& layout, const FormatSetup& setup) {
  return std::make_unique<TableFormat>(layout, setup);
}

}  // namespace tester::readers
