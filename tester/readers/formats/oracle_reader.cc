#include "tester/readers/formats/oracle_reader.h"

#include <fmt/core.h>

#include <algorithm>

#include "tester/readers/detect.h"
#include "tester/readers/fields/digit_scan.h"

namespace tester::readers {
namespace {

constexpr size_t kRecordSize = 24;
constexpr size_t kChunkSize = 4096 * kRecordSize;
constexpr size_t kIdOffset = 4;
constexpr size_t kSizeOffset = 12;
constexpr size_t kNextAccessOffset = 16;

struct Record {
  Record(std::string_view records, size_t index) : bytes(&records[index * kRecordSize]) {}

  uint32_t time() const { return static_cast<uint32_t>(LoadLittleEndian(bytes)); }
  uint64_t id() const { return LoadLittleEndian(bytes + kIdOffset); }
  uint32_t size() const { return static_cast<uint32_t>(LoadLittleEndian(bytes + kSizeOffset)); }
  // The position of a later record, or a mark for "never".
  int64_t next() const { return static_cast<int64_t>(LoadLittleEndian(bytes + kNextAccessOffset)); }

  const char* bytes;
};

// What speaks against these being such records, or nothing.
std::string_view DoubtOf(std::string_view records) {
  const size_t count = records.size() / kRecordSize;
  size_t falls = 0, checked = 0, wrong = 0, shifted = 0, last_uses = 0;
  for (size_t i = 0; i < count; ++i) {
    const Record record(records, i);
    falls += i > 0 && record.time() < Record(records, i - 1).time();
    shifted += record.size() == 0 && static_cast<uint32_t>(record.id()) == 0;
    const auto next = static_cast<uint64_t>(record.next());
    last_uses += record.next() < 0 || record.next() == INT64_MAX;
    if (next >= count) continue;
    // Writers number the records from 0 or from 1.
    const auto has_id = [&](size_t at) {
      return at > i && Record(records, at).id() == record.id();
    };
    ++checked;
    wrong += next == 0 || !(has_id(next) || has_id(next - 1));
  }
  if (falls * 8 > count) return "its times go backwards";
  if (wrong * 2 > checked) return "its next accesses are not to the same ids";
  return shifted == count || last_uses + checked == 0 ? "it looks like a list of plain numbers"
                                                      : "";
}

class OracleReader final : public TraceReader {
 public:
  OracleReader(std::unique_ptr<ByteStream> stream, const TraceOptions& options)
      : TraceReader(options), stream_(std::move(stream)), page_size_(options.page_size) {
    const std::string_view start = stream_->Peek(kChunkSize);
    for (size_t i = 0; i < start.size() / kRecordSize; ++i)
      has_sizes_ |= Record(start, i).size() != 0;
    const std::string_view doubt = options.format.empty() ? DoubtOf(start) : "";
    if (!doubt.empty()) Warn(name(), FormatWarning(kOracleFormat, doubt, "convert it to text"));
    for (const std::string& flag : IgnoredFlags(options, {kOracleFormat, {}})) Warn(name(), flag);
  }

  size_t Read(std::span<uint64_t> keys, std::span<uint8_t> writes) override {
    size_t count = 0;
    while (count < keys.size() && (!unread_.empty() || Refill())) {
      const size_t records = std::min(keys.size() - count, unread_.size() / kRecordSize);
      count += TakeIds(unread_, keys.subspan(count, records));
      unread_.remove_prefix(records * kRecordSize);
    }
    std::fill_n(writes.begin(), count, 0);
    if (count < keys.size() && !std::exchange(ended_, true)) WarnOfSkipped();
    return count;
  }

  Skipped skipped() const override { return skipped_; }
  std::string Describe(uint64_t key) const override { return fmt::format("{}", key); }
  const std::string& name() const override { return stream_->name(); }
  std::string_view format() const override { return kOracleFormat; }
  uint64_t page_size() const override { return page_size_; }

 private:
  // As in libCacheSim, a request of no size is none. A trace may also leave out all sizes.
  size_t TakeIds(std::string_view records, std::span<uint64_t> keys) {
    size_t kept = 0;
    const bool keeps_all = !has_sizes_;
#pragma GCC unroll 4
    for (size_t i = 0; i < keys.size(); ++i) {
      const Record record(records, i);
      keys[kept] = record.id();
      kept += keeps_all || record.size() != 0;
    }
    skipped_.incomplete += keys.size() - kept;
    return kept;
  }

  bool Refill() {
    stream_->Skip(records_ == 0 ? 0 : kChunkSize);
    unread_ = stream_->Peek(kChunkSize);
    const size_t size = unread_.size();
    records_ += size / kRecordSize;
    if (size % kRecordSize != 0) {
      throw InputError(name(), fmt::format("record {} is cut short, at {} of {} bytes",
                                           records_ + 1, size % kRecordSize, kRecordSize));
    }
    if (records_ == 0) throw InputError(name(), "the trace is empty");
    return size > 0;
  }

  std::unique_ptr<ByteStream> stream_;
  uint64_t page_size_;
  std::string_view unread_;
  uint64_t records_ = 0;
  bool has_sizes_ = false;
  bool ended_ = false;
  Skipped skipped_;
};

}  // namespace

bool LooksLikeOracleTrace(std::string_view start) {
  if (start.size() < kRecordSize || start.find_first_not_of('\0') == std::string_view::npos)
    return false;
  for (; start.size() >= kRecordSize; start.remove_prefix(kRecordSize)) {
    const int64_t next = Record(start, 0).next();
    if ((next < -2 || next >= int64_t{1} << 48) && next != INT64_MAX) return false;
  }
  return true;
}

std::unique_ptr<TraceReader> MakeOracleReader(std::unique_ptr<ByteStream> stream,
                                              const TraceOptions& options) {
  return std::make_unique<OracleReader>(std::move(stream), options);
}

}  // namespace tester::readers
