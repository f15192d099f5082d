#include "tester/readers/oracle_reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <vector>

#include "tester/readers/digit_scan.h"

namespace tester::readers {
namespace {

constexpr size_t kRecordSize = 24;
constexpr size_t kIdOffset = 4;
constexpr size_t kNextAccessOffset = 16;

class OracleReader : public TraceReader {
 public:
  OracleReader(std::unique_ptr<ByteStream> stream, uint64_t page_size)
      : stream_(std::move(stream)), page_size_(page_size) {}

  size_t Read(std::span<uint64_t> keys, std::span<uint8_t> writes) override {
    size_t count = 0;
    while (count < keys.size() && (!unread_.empty() || Refill())) {
      const size_t records = std::min(keys.size() - count, unread_.size() / kRecordSize);
      for (size_t i = 0; i < records; ++i) {
        keys[count + i] = LoadLittleEndian(&unread_[i * kRecordSize + kIdOffset]);
      }
      unread_.remove_prefix(records * kRecordSize);
      count += records;
    }
    std::fill_n(writes.begin(), count, 0);
    return count;
  }

  std::string Describe(uint64_t key) const override { return fmt::format("{}", key); }
  const std::string& name() const override { return stream_->name(); }
  std::string_view format() const override { return kOracleFormat; }
  uint64_t page_size() const override { return page_size_; }

 private:
  bool Refill() {
    size_t size = 0;
    while (size < buffer_.size()) {
      const size_t got = stream_->Read(std::span(buffer_).subspan(size));
      if (got == 0) break;
      size += got;
    }
    records_ += size / kRecordSize;
    if (size % kRecordSize != 0) {
      throw InputError(name(), fmt::format("record {} is cut short, at {} of {} bytes",
                                           records_ + 1, size % kRecordSize, kRecordSize));
    }
    if (records_ == 0) throw InputError(name(), "the trace is empty");
    unread_ = {buffer_.data(), size};
    return size > 0;
  }

  std::unique_ptr<ByteStream> stream_;
  uint64_t page_size_;
  std::vector<char> buffer_ = std::vector<char>(4096 * kRecordSize);
  std::string_view unread_;
  uint64_t records_ = 0;
};

}  // namespace

bool LooksLikeOracleTrace(std::string_view start) {
  if (start.size() < kRecordSize || start.find_first_not_of('\0') == std::string_view::npos) {
    return false;
  }
  for (; start.size() >= kRecordSize; start.remove_prefix(kRecordSize)) {
    // The position of a later record, or a mark for "never".
    const auto next = static_cast<int64_t>(LoadLittleEndian(&start[kNextAccessOffset]));
    if ((next < -2 || next >= int64_t{1} << 48) && next != INT64_MAX) return false;
  }
  return true;
}

std::unique_ptr<TraceReader> MakeOracleReader(std::unique_ptr<ByteStream> stream,
                                              uint64_t page_size) {
  return std::make_unique<OracleReader>(std::move(stream), page_size);
}

}  // namespace tester::readers
