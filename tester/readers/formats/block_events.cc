// The block layer's events, as blkparse prints them, and as ftrace, trace-cmd and `perf script` do.
//
// A request shows once for each stage that it passes, and a log may hold any choice of stages. For
// each device, only the earliest stage seen so far counts, which needs no memory of requests.

#include <array>
#include <map>
#include <set>

#include "tester/readers/fields/numbers.h"
#include "tester/readers/formats/line_format.h"

namespace tester::readers {
namespace {

// Queued, issued and completed: the stages that no request skips. Capitals are blkparse's own.
constexpr std::string_view kMainStages = "QDCe";
constexpr std::string_view kAllStages = "QGsIDCeb";

constexpr std::pair<std::string_view, std::string_view> kTracepoints[] = {
    {"block_bio_queue:", "Q"},   {"block_getrq:", "G"},    {"block_io_start:", "s"},
    {"block_rq_insert:", "I"},   {"block_rq_issue:", "D"}, {"block_rq_requeue:", "R"},
    {"block_rq_complete:", "C"}, {"block_io_done:", "e"},  {"block_bio_complete:", "b"}};

// The first words of the lines that blkparse and blktrace print around the events.
constexpr std::string_view kSummaryWords =
    "total total: reads read writes write pc io allocation dispatch completion throughput events "
    "skips: discarded === cpu";

// With no action, it is some other line of the tool's.
struct Event {
  enum Kind { kRecord, kFiller, kLoss };

  Kind kind = kRecord;
  std::string_view device{}, action{}, rwbs{}, sector{}, sectors{};
  bool ends_whole = false;  // With a process or an error in brackets.
};

// Finds "SECTOR + SECTORS" before the process's name, if it is there.
Event WithRange(Event event, std::string_view rest) {
  event.ends_whole = rest.find('[') != std::string_view::npos;
  for (std::string_view before, word; !(word = TakeWord(rest)).empty() && word[0] != '[';
       before = word) {
    if (word != "+") continue;
    event.sector = before;
    event.sectors = TakeWord(rest);
    break;
  }
  return event;
}

bool IsSummary(std::string_view line) {
  line = Trim(line);
  const bool heading = line.starts_with("CPU") && line.ends_with("):");
  // With -s, each program has a summary too, headed "NAME (PID)" or "NAME (PID, ...)".
  const size_t pid = line.rfind(" (");
  const bool program = pid != std::string_view::npos && line.ends_with(')') &&
                       IsDigit(line[pid + 2]) &&
                       !IsNumberPair(line.substr(0, line.find_first_of(" \t")), ',');
  return heading || program || line.starts_with("Trace started at") ||
         IsOneOf(TakeWord(line), kSummaryWords);
}

// "MAJOR,MINOR CPU SEQUENCE TIME PID ACTION RWBS SECTOR + SECTORS ..."
std::optional<Event> ParseBlkparse(std::string_view line) {
  std::string_view rest = line;
  std::array<std::string_view, 7> words;
  for (std::string_view& word : words) word = TakeWord(rest);
  if (IsNumberPair(words[0], ',') && IsNumberPair(words[3], '.') && !words[6].empty() &&
      words[5].size() <= 2 && !IsDigit(words[5][0])) {
    return WithRange({Event::kRecord, words[0], words[5], words[6]}, rest);
  }
  // There is one of these for each CPU, so they may be all that detection sees.
  if (words[0] == "Input" && words[1] == "file") return Event{};
  if (words[0] == "You" && line.find("dropped events") != line.npos) return Event{Event::kLoss};
  if (words[0] == "Consider" || IsSummary(line) || IsSummary(WithoutComment(line)))
    return Event{Event::kFiller};
  return std::nullopt;
}

// A frame of a call chain, or what trace-cmd says before the events.
bool IsTracerFiller(std::string_view line) {
  const bool indented = IsBlank(line[0]);
  const std::string_view first = TakeWord(line);
  const bool frame = indented && ParseDigits(first, 16) && line.find_first_of("([") != line.npos &&
                     (first.size() > 5 || line.ends_with(')'));
  return frame || first.starts_with("cpus=") || IsOneOf(first, "=> cpu version warning: check");
}

// "... TIME: [block:]TRACEPOINT: MAJOR,MINOR RWBS ... SECTOR + SECTORS ...". The `blk` tracer has
// "MAJOR,MINOR ACTION RWBS" after the time.
std::optional<Event> ParseFtrace(std::string_view line) {
  for (const std::string_view loss :
       {"[LOST ", "PERF_RECORD_LOST", " EVENTS DROPPED]", " events and lost "}) {
    if (line.find(loss) != line.npos && line.find(" block_") == line.npos &&
        line.find(" block:") == line.npos)
      return Event{Event::kLoss};
  }
  std::string_view rest = line;
  bool timed = false;
  for (std::string_view word; !(word = TakeWord(rest)).empty();) {
    if (word.starts_with("block:")) word.remove_prefix(6);
    for (const auto& [tracepoint, action] : kTracepoints) {
      if (word != tracepoint) continue;
      const std::string_view device = TakeWord(rest);
      const std::string_view rwbs = TakeWord(rest);
      if (!IsNumberPair(device, ',')) return std::nullopt;
      return WithRange({Event::kRecord, device, action, rwbs}, rest);
    }
    if (timed && IsNumberPair(word, ',')) {
      const std::string_view action = TakeWord(rest);
      const std::string_view rwbs = TakeWord(rest);
      return WithRange({Event::kRecord, word, action, rwbs}, rest);
    }
    if (timed && !IsDigit(word[0])) return Event{};
    const std::string_view time = word.substr(0, word.size() - 1);
    timed = timed || (word.ends_with(':') && (IsNumberPair(time, '.') ||
                                              (line.find("] ") != line.npos && ParseDigits(time))));
  }
  if (IsTracerFiller(line)) return Event{Event::kFiller};
  return std::nullopt;
}

constexpr char kBlkparseForm[] = "a blkparse event in the default layout";
constexpr char kFtraceForm[] = "an event as ftrace or 'perf script' prints it";

class BlockEventFormat : public LineFormat {
 public:
  // `parse` returns nothing for a line that its tool would not print.
  BlockEventFormat(const FormatSetup& setup, decltype(&ParseFtrace) parse, const char* form)
      : LineFormat(setup), parse_(parse), form_(form) {
    // A request that merges skips the others, so they count only in a log cut down to them.
    for (const std::string& line : setup.sample) {
      const std::string_view action = parse(line).value_or(Event{}).action.substr(0, 1);
      if (!action.empty() && kMainStages.find(action) != std::string_view::npos)
        stages_ = kMainStages;
    }
  }

  std::optional<Request> Parse(std::string_view line) override {
    const std::optional<Event> event = parse_(line);
    if (!event) Expected(form_, line);
    if (event->kind == Event::kFiller) return std::nullopt;
    if (event->kind == Event::kLoss) return Skip(&Skipped::losses);
    if (event->action.empty()) return Request{};
    const size_t stage = stages_.find(event->action[0]);
    const bool requeue = event->action == "R";
    if (stage == std::string_view::npos && !requeue) return Request{};

    Device& device = devices_[device_names_.Number(event->device)];
    if (!MovesData(*event, line))
      return stage <= device.earliest_stage ? Skip(&Skipped::commands) : Request{};
    const uint64_t sector = RequireDecimal(event->sector, "sector");
    const uint64_t sectors = RequireDecimal(event->sectors, "sector count");
    if (requeue) {
      if (device.requeued.size() >= kDeepestQueue) device.requeued.clear();
      device.requeued.insert(sector);
      return Request{};
    }
    const bool reissued = event->action == "D" && device.requeued.erase(sector) > 0;
    if (reissued || stage > device.earliest_stage) return Request{};
    device.earliest_stage = stage;
    return Place(event->device, ToBytes(sector, kSectorSize), ToBytes(sectors, kSectorSize),
                 event->rwbs.find('W') != std::string_view::npos);
  }

 private:
  static constexpr size_t kDeepestQueue = 65536;

  struct Device {
    size_t earliest_stage = SIZE_MAX;
    std::set<uint64_t> requeued;  // Sectors of requests that will be issued a second time.
  };

  // Flushes and SCSI commands have no "SECTOR + SECTORS", and discards and zeroes carry no data.
  static bool MovesData(const Event& event, std::string_view line) {
    if (!event.sector.empty()) {
      return event.sectors != "0" && event.rwbs.find_first_of("RW") != std::string_view::npos &&
             event.rwbs.find_first_of("DZ") == std::string_view::npos;
    }
    if (!event.ends_whole) Expected("'SECTOR + SECTORS'", line);
    return false;
  }

  decltype(&ParseFtrace) parse_;
  std::string_view form_;
  std::string_view stages_ = kAllStages;
  NameTable device_names_;
  std::map<uint64_t, Device> devices_;
};

}  // namespace

const WordFormat kBlkparse = {"blkparse", Make<BlockEventFormat, ParseBlkparse, kBlkparseForm>};
const WordFormat kFtrace = {"ftrace", Make<BlockEventFormat, ParseFtrace, kFtraceForm>};

}  // namespace tester::readers
