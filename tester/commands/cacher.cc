#include <fmt/core.h>

#include "tester/analysis/item_cache.h"
#include "tester/analysis/online_cache.h"
#include "tester/cli/design_flags.h"
#include "tester/cli/words.h"
#include "tester/commands/commands.h"
#include "tester/readers/bytes/line_reader.h"
#include "tester/readers/bytes/text_encoding.h"
#include "tester/reports/output.h"

namespace tester {
namespace {

using namespace readers;

// Standard input, which sends the answers so far before it waits for more.
class Questions final : public ByteStream {
 public:
  explicit Questions(std::unique_ptr<ByteStream> source)
      : ByteStream(source->name()), source_(std::move(source)) {}

 private:
  size_t Produce(std::span<char> out) override {
    FlushStandardOutput();
    return source_->Read(out);
  }

  std::unique_ptr<ByteStream> source_;
};

// Judging the encoding in full would wait for a kilobyte, so only a hint of UTF-16 leads to that.
LineReader OpenItems() {
  auto input = std::make_unique<Questions>(OpenFile("-"));
  const bool may_be_wide =
      input->Peek(1) != "\n" && (input->Peek(2).starts_with('\0') || IsWideText(input->Peek(2)));
  return may_be_wide ? LineReader(std::move(input))
                     : LineReader(std::move(input), LineReader::AsItIs());
}

class CacherCommand final : public Command {
 public:
  Help Describe() const override {
    return {"cacher", "Answer each line of standard input with HIT or MISS",
            "printf 'a\\nb\\na\\n' | tester cacher 3 -L",
            "Each line is the name of an item. The last line of output gives the number of "
            "compulsory misses, which are first uses, and then the number of capacity misses."};
  }

  void Declare(Flags& flags) override {
    flags
        .Number("size", "SIZE", &size_, 1, kMaxOnlineCapacity,
                "The number of items that the cache holds")
        .Required();
    const auto choose = [&](const char* flag, const char* policy, const char* help) -> Flag& {
      return flags.Parsed(
          flag, "", [this, policy](const std::string&) { policy_ = policy; }, help);
    };
    choose("-F", "fifo", "Use the policy fifo, which is the default")
        .Excludes("-L")
        .Excludes("-C")
        .Excludes("-p");
    choose("-L", "lru", "Use the policy lru").Excludes("-C").Excludes("-p");
    choose("-C", "clock-cold", "Use the policy clock-cold").Excludes("-p");
    flags.Parsed(
        "-p,--policy", "NAME", [this](const std::string& text) { SetPolicy(text); },
        "Use this eviction policy: " + JoinList(OnlinePolicyNames()));
    flags.SetChoices("--policy", OnlinePolicyNames());
  }

  int Run() override {
    ItemCache cache(policy_, size_);
    LineReader lines = OpenItems();
    while (const std::optional<std::string_view> item = lines.NextRaw()) {
      Print(cache.Access(*item) ? "HIT\n" : "MISS\n");
    }
    Print(fmt::format("{} {}\n", cache.compulsory_misses(), cache.capacity_misses()));
    return 0;
  }

 private:
  void SetPolicy(const std::string& text) {
    policy_ = ParseSimulatedPolicy(text);
    if (policy_ == kOptPolicy) {
      throw UsageError("opt must know the future; use 'tester sim --explain'");
    }
  }

  uint64_t size_ = 0;
  std::string policy_ = "fifo";
};

}  // namespace

std::unique_ptr<Command> MakeCacherCommand() { return std::make_unique<CacherCommand>(); }

}  // namespace tester
