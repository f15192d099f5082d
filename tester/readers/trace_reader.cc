#include "tester/readers/trace_reader.h"

#include <fmt/core.h>

#include <algorithm>

#include "tester/readers/bytes/decompress.h"
#include "tester/readers/bytes/text_encoding.h"
#include "tester/readers/detect.h"
#include "tester/readers/formats/oracle_reader.h"

namespace tester {

using namespace readers;

namespace {

class TextTraceReader : public TraceReader {
 public:
  TextTraceReader(std::unique_ptr<ByteStream> stream, const TraceOptions& options)
      : TraceReader(options),
        lines_(std::move(stream)),
        detected_(DetectFormat(lines_, options)),
        page_size_(detected_.name == "workload" ? kWorkloadBlockSize : options.page_size) {
    for (const std::string& doubt : detected_.doubts) Warn(lines_.name(), doubt);
  }

  size_t Read(std::span<uint64_t> keys, std::span<uint8_t> writes) override {
    size_t count = 0;
    while (count < keys.size()) {
      if (pending_.head.count > 0) {
        count += TakePending(keys.subspan(count), writes.subspan(count));
        continue;
      }
      if (TakeRestOfLine()) [[unlikely]]
        continue;
      const std::string_view text = lines_.Buffered();
      const LineFormat::Scanned scanned =
          detected_.format->Scan(text, keys.subspan(count), writes.subspan(count));
      lines_.Consume(scanned.bytes, scanned.lines);
      count += scanned.accesses;
      if (scanned.lines == 0 && !ParseNextRecord()) break;
    }
    has_accesses_ = has_accesses_ || count > 0;
    if (count < keys.size() && !std::exchange(ended_, true)) {
      for (const std::string& doubt : detected_.format->LateDoubts()) Warn(name(), doubt);
      WarnOfSkipped();
    }
    if (!has_accesses_)
      throw InputError(name(), fmt::format("the {} trace has no reads or writes", format()));
    return count;
  }

  // It does without Scan(), which loses the bounds between records.
  KeyRun ReadRun() override {
    while (pending_.head.count == 0) {
      // Read() says what there is to say at the end.
      if (!TakeRestOfLine() && !ParseNextRecord()) return TraceReader::ReadRun();
    }
    has_accesses_ = true;
    const Run run = std::exchange(pending_.head, std::exchange(pending_.tail, {}));
    return {run.first, run.count, pending_.write};
  }

  std::string Describe(uint64_t key) const override { return detected_.format->Describe(key); }
  const std::string& name() const override { return lines_.name(); }
  std::string_view format() const override { return detected_.name; }
  uint64_t page_size() const override { return page_size_; }
  std::string roles() const override { return detected_.format->Roles(); }
  Skipped skipped() const override { return detected_.format->skipped(); }

 private:
  // A long request is handed out over as many batches as it takes.
  size_t TakePending(std::span<uint64_t> keys, std::span<uint8_t> writes) {
    const Run run = pending_.head;
    const auto count = static_cast<size_t>(std::min<uint64_t>(run.count, keys.size()));
    for (size_t i = 0; i < count; ++i) keys[i] = run.first + i;
    std::fill_n(writes.begin(), count, pending_.write);
    pending_.head = count < run.count ? Run{run.first + count, run.count - count}
                                      : std::exchange(pending_.tail, {});
    return count;
  }

  // A line may repeat its request, or list several.
  bool TakeRestOfLine() {
    if (record_.repeats > 0) {
      --record_.repeats;
      pending_ = record_;
    } else if (std::vector<uint64_t>& keys = detected_.format->more_keys; !keys.empty()) {
      pending_ = {{keys.back(), 1}, {}, false};
      keys.pop_back();
    }
    return pending_.head.count > 0;
  }

  bool ParseNextRecord() {
    const std::optional<std::string_view> line = lines_.Next();
    if (!line) return false;
    const uint64_t first_line = lines_.line();
    try {
      try {
        pending_ = record_ = detected_.format->Parse(*line).value_or(Request{});
      } catch (const OpenQuote&) {
        if (detected_.name == "keys") throw;
        pending_ = record_ = detected_.format->Parse(JoinQuotedLines(*line)).value_or(Request{});
      }
    } catch (const BadRecord& bad) {
      throw InputError(name(), first_line, bad.what());
    }
    return true;
  }

  // A spreadsheet's cell may hold line breaks.
  std::string JoinQuotedLines(std::string_view first) {
    std::string record(first);
    for (bool open = true; open;) {
      const std::optional<std::string_view> line = lines_.NextRaw();
      if (!line || record.size() + line->size() >= kMaxLineBytes) throw OpenQuote();
      record += '\r';  // No line holds one, and it is not the joint of a volume's name.
      record += *line;
      open = std::count(line->begin(), line->end(), '"') % 2 == 0;
    }
    return record;
  }

  LineReader lines_;
  Detection detected_;
  uint64_t page_size_;
  Request record_;
  Request pending_;  // What is left of it.
  bool ended_ = false;
  bool has_accesses_ = false;
};

}  // namespace

KeyRun TraceReader::ReadRun() {
  uint64_t key = 0;
  uint8_t write = 0;
  const size_t count = Read({&key, 1}, {&write, 1});
  return {key, count, write != 0};
}

void TraceReader::Warn(std::string_view file, std::string_view doubt) const {
  if (warn_) warn_(fmt::format("{}: warning: {}", file, doubt));
}

void TraceReader::WarnOfSkipped() const {
  const Skipped counts = skipped();
  if (counts.incomplete != 0) {
    Warn(name(), fmt::format("skipped {} row{} with no operation, offset or length",
                             counts.incomplete, counts.incomplete == 1 ? "" : "s"));
  }
  if (counts.losses != 0)
    Warn(name(), fmt::format("the recorder lost events; notes that say so: {}", counts.losses));
}

std::vector<std::string> TraceFormatNames() {
  std::vector<std::string> names = {std::string(kOracleFormat), "csv"};
  for (const WordFormat* format : kWordFormats) names.emplace_back(format->name);
  for (const FixedTable& table : kFixedTables) names.emplace_back(table.format);
  std::ranges::sort(names);
  return names;
}

std::unique_ptr<TraceReader> OpenTrace(const std::string& path, const TraceOptions& options) {
  const std::vector<std::string> formats = TraceFormatNames();
  if (!options.format.empty() && std::count(formats.begin(), formats.end(), options.format) == 0)
    throw InputError(path, fmt::format("there is no format {}", Quoted(options.format)));
  if (options.page_size == 0) throw InputError(path, "the page size must be at least 1");

  std::unique_ptr<ByteStream> stream = Decompressed(OpenFile(path), options.member);
  const std::string_view start = stream->Peek(kSniffedBytes);
  if (options.format.empty() ? LooksLikeOracleTrace(start) && !IsWideText(start)
                             : options.format == kOracleFormat) {
    return MakeOracleReader(std::move(stream), options);
  }
  return std::make_unique<TextTraceReader>(std::move(stream), options);
}

}  // namespace tester
