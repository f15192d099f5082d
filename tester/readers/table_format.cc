// Reads the rows of a table whose layout is known.

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>

#include "tester/readers/column_names.h"
#include "tester/readers/fields.h"
#include "tester/readers/input_error.h"
#include "tester/readers/numbers.h"
#include "tester/readers/table_layout.h"

namespace tester::readers {
namespace {

using OpCoding = TableLayout::OpCoding;

std::optional<Operation> ParseTruth(std::string_view word, Operation if_true, Operation if_false) {
  if (IsOneOf(word, "1 true t yes y 1.0")) return if_true;
  if (IsOneOf(word, "0 false f no n 0.0")) return if_false;
  return ParseOperation(word);
}

// Whether the values never fall, and whether they rise in most rows.
struct Trend {
  bool ordered = true;
  bool climbing = false;
};

Trend FindTrend(const std::vector<double>& values) {
  size_t rises = 0;
  for (size_t i = 1; i < values.size(); ++i) rises += values[i] > values[i - 1];
  return {std::is_sorted(values.begin(), values.end()), rises * 2 > values.size()};
}

class TableFormat : public LineFormat {
 public:
  TableFormat(TableLayout layout, uint64_t page_size)
      : layout_(std::move(layout)), page_size_(page_size), volumes_(page_size) {}

  std::optional<Request> Parse(std::string_view line) override {
    // Joining files repeats their header.
    if (line == layout_.header) return std::nullopt;
    fields_.Split(line, layout_.separator);
    if (line.find('#') != std::string_view::npos) CutComment(line);

    size_t filled = fields_.size();
    while (filled > 0 && fields_[filled - 1].empty()) --filled;
    if (filled == 0) return std::nullopt;
    if (fields_.size() < layout_.min_fields) RefuseFieldCount(layout_.min_fields, fields_.size());
    if (filled > layout_.max_fields) RefuseFieldCount(layout_.max_fields, filled);

    const Operation op = layout_.op ? ReadOperation(fields_[*layout_.op]) : Operation::kRead;
    if (op == Operation::kOther) return Request{};
    const bool write = op == Operation::kWrite;
    if (layout_.key) return Request{{ReadKey(fields_[*layout_.key]), 1}, {}, write};
    const Run pages = ReadPages(fields_[layout_.offset.value_or(0)]);
    if (layout_.devices.empty()) return Request{pages, {}, write};
    return volumes_.Place(ReadVolume(), pages, write);
  }

  // Other tables share the shape of the five-column formats, but start with a time.
  bool IsLikely(Lines lines) override {
    if (layout_.format == "msr") return layout_.separator != Fields::kBlanks;
    const std::vector<double> first = Column(lines, 0);
    if (layout_.separator == Fields::kBlanks || first.empty()) return false;
    if (layout_.format == "cloudphysics") return first.front() == 1 || first.front() == 2;
    const Trend device = FindTrend(first);
    return !(device.ordered && device.climbing && !FindTrend(Column(lines, 4)).ordered);
  }

  std::string Describe(uint64_t key) const override {
    if (layout_.key) return items_.Describe(key);
    return layout_.devices.empty() ? fmt::format("{}", key) : volumes_.Describe(key);
  }

 private:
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

  Operation ReadOperation(std::string_view word) const {
    if (word.empty()) throw BadRecord("the operation is empty");
    if (const std::optional<Operation> op = Decode(word)) return *op;
    throw BadRecord(fmt::format(
        "unknown operation {}{}", Quoted(word),
        layout_.format == "csv" ? "; name the values that mean a write with --write-op" : ""));
  }

  std::optional<Operation> Decode(std::string_view word) const {
    switch (layout_.op_coding) {
      case OpCoding::kWords:
        return ParseOperation(word);
      case OpCoding::kScsi:
        if (const std::optional<Operation> op = ParseScsiOperation(word)) return op;
        return ParseOperation(word);
      case OpCoding::kTrueIsWrite:
        return ParseTruth(word, Operation::kWrite, Operation::kRead);
      case OpCoding::kTrueIsRead:
        return ParseTruth(word, Operation::kRead, Operation::kWrite);
      case OpCoding::kListedWrites:
        for (const std::string& op : layout_.write_ops) {
          if (EqualsIgnoringCase(word, op)) return Operation::kWrite;
        }
    }
    return Operation::kRead;
  }

  uint64_t ReadKey(std::string_view item) {
    if (item.empty()) throw BadRecord("the key is empty");
    if (layout_.devices.empty()) return items_.Key(item);
    item_.assign(ReadVolume()).append(1, kNameJoint).append(item);
    return items_.Key(item_);
  }

  Run ReadPages(std::string_view field) const {
    const uint64_t offset =
        layout_.hex_offsets ? RequireHex(field, "offset") : RequireNumber(field, "offset");
    const uint64_t size =
        layout_.size ? ToBytes(RequireNumber(fields_[*layout_.size], "size"), layout_.size_unit)
                     : 1;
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
    const std::string_view part = fields_[column];
    if (column != layout_.disk_number) return part;
    if (ParseDigits(part) && (part.size() == 1 || part[0] != '0')) return part;
    number_ = std::to_string(RequireNumber(part, "disk number"));
    return number_;
  }

  std::vector<double> Column(Lines lines, size_t column) {
    std::vector<double> values;
    for (const std::string& line : lines) {
      fields_.Split(line, layout_.separator);
      if (column >= fields_.size()) continue;
      std::string value(fields_[column]);
      std::replace(value.begin(), value.end(), ',', '.');
      values.push_back(std::strtod(value.c_str(), nullptr));
    }
    return values;
  }

  TableLayout layout_;
  uint64_t page_size_;
  Fields fields_;
  std::string name_, number_, item_;  // Scratch space.
  ItemKeys items_;
  VolumeKeys volumes_;
};

}  // namespace

std::unique_ptr<LineFormat> MakeTableFormat(const TableLayout& layout, uint64_t page_size) {
  return std::make_unique<TableFormat>(layout, page_size);
}

}  // namespace tester::readers
