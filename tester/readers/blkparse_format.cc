// blkparse's default output: "MAJOR,MINOR CPU SEQUENCE TIME PID ACTION RWBS SECTOR + SECTORS ...".
//
// A request shows once for each stage that it passes, and a log may hold any choice of stages. For
// each device, only the earliest stage seen so far counts, which needs no memory of requests.

#include <algorithm>
#include <array>
#include <set>

#include "tester/readers/fields.h"
#include "tester/readers/line_format.h"
#include "tester/readers/numbers.h"

namespace tester::readers {
namespace {

// Queued, issued and completed: the stages that no request skips.
constexpr std::string_view kMainStages = "QDC";
constexpr std::string_view kAllStages = "QGIDC";

// The first words of the lines that blkparse prints around the events.
constexpr std::string_view kSummaryWords =
    "total reads read writes write pc io allocation dispatch completion throughput events skips:";

struct Event {
  std::string_view device, action, rwbs, sector, plus, sectors;
};

bool IsNumberPair(std::string_view text, char joint) {
  const size_t middle = text.find(joint);
  return middle != std::string_view::npos && ParseDigits(text.substr(0, middle)) &&
         ParseDigits(text.substr(middle + 1));
}

std::optional<Event> ParseEvent(std::string_view line) {
  std::array<std::string_view, 10> words;
  for (std::string_view& word : words) word = TakeWord(line);
  if (!IsNumberPair(words[0], ',') || !IsNumberPair(words[3], '.') || words[6].empty() ||
      words[5].size() > 2 || IsDigit(words[5][0])) {
    return std::nullopt;
  }
  return Event{words[0], words[5], words[6], words[7], words[8], words[9]};
}

bool IsSummary(std::string_view line) {
  line = Trim(line);
  const bool heading = line.starts_with("CPU") && line.ends_with("):");
  // With -s, each program has a summary too, headed "NAME (PID)" or "NAME (PID, ...)".
  const size_t pid = line.rfind(" (");
  const bool program = pid != std::string_view::npos && line.ends_with(')') &&
                       IsDigit(line[pid + 2]) && !IsDigit(line[0]);
  return heading || program || IsOneOf(TakeWord(line), kSummaryWords);
}

class BlkparseFormat : public LineFormat {
 public:
  BlkparseFormat(uint64_t page_size, std::string_view stages)
      : page_size_(page_size), stages_(stages), volumes_(page_size) {}

  std::optional<Request> Parse(std::string_view line) override {
    const std::optional<Event> event = ParseEvent(line);
    if (!event) {
      // There is one of these for each CPU, so they may be all that detection sees.
      if (std::string_view rest = line; TakeWord(rest) == "Input" && TakeWord(rest) == "file")
        return Request{};
      if (IsSummary(line) || IsSummary(WithoutComment(line))) return std::nullopt;
      Expected("a blkparse event in the default layout", line);
    }
    const size_t stage = stages_.find(event->action[0]);
    const bool requeue = event->action == "R";
    if ((stage == std::string_view::npos && !requeue) || !MovesData(*event, line)) return Request{};

    const uint64_t sector = RequireDecimal(event->sector, "sector");
    const uint64_t sectors = RequireDecimal(event->sectors, "sector count");
    Device& device = FindDevice(event->device);
    if (requeue) {
      device.NoteRequeue(sector);
      return Request{};
    }
    if (!device.Counts(stage, event->action == "D", sector)) return Request{};
    const Run pages =
        PagesTouched(ToBytes(sector, kSectorSize), ToBytes(sectors, kSectorSize), page_size_);
    return volumes_.Place(event->device, pages, event->rwbs.find('W') != std::string_view::npos);
  }

  std::string Describe(uint64_t key) const override { return volumes_.Describe(key); }

 private:
  class Device {
   public:
    // A requeued request is issued a second time.
    void NoteRequeue(uint64_t sector) {
      constexpr size_t kDeepestQueue = 65536;
      if (requeued_.size() >= kDeepestQueue) requeued_.clear();
      requeued_.insert(sector);
    }

    bool Counts(size_t stage, bool issue, uint64_t sector) {
      if (issue && requeued_.erase(sector) > 0) return false;
      earliest_stage_ = std::min(earliest_stage_, stage);
      return stage == earliest_stage_;
    }

   private:
    size_t earliest_stage_ = SIZE_MAX;
    std::set<uint64_t> requeued_;
  };

  // Flushes and SCSI commands have no "SECTOR + SECTORS", and discards are neither R nor W.
  static bool MovesData(const Event& event, std::string_view line) {
    if (event.plus == "+") {
      return event.sectors != "0" && event.rwbs.find_first_of("RW") != std::string_view::npos &&
             event.rwbs.find('D') == std::string_view::npos;
    }
    if (line.find('[') == std::string_view::npos) Expected("'SECTOR + SECTORS'", line);
    return false;
  }

  Device& FindDevice(std::string_view name) {
    const uint64_t number = device_names_.Number(name);
    if (number == devices_.size()) devices_.emplace_back();
    return devices_[number];
  }

  uint64_t page_size_;
  std::string_view stages_;
  VolumeKeys volumes_;
  NameTable device_names_;
  std::vector<Device> devices_;
};

}  // namespace

std::unique_ptr<LineFormat> MakeBlkparseFormat(uint64_t page_size, Lines sample) {
  // A request that merges skips G and I, so they count only in a log cut down to them.
  const bool has_main_stage = std::any_of(sample.begin(), sample.end(), [](const auto& line) {
    const std::optional<Event> event = ParseEvent(line);
    return event && kMainStages.find(event->action[0]) != std::string_view::npos;
  });
  return std::make_unique<BlkparseFormat>(page_size, has_main_stage ? kMainStages : kAllStages);
}

}  // namespace tester::readers
